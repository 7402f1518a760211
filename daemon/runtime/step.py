"""One step's work between reading and committing: records in, writes out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import msgspec

from adasprt.daemon.log.port import Record, Topic, Write
from adasprt.policy.engine.engine import Engine
from adasprt.schemas.errors import InputError
from adasprt.schemas.stored import state
from adasprt.schemas.stored.evidence import Evidence
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.stored.state import Checkpoint
from adasprt.schemas.wire.decoding import decode_event, reject
from adasprt.schemas.wire.events import WorkerUpdated, WorkWanted
from adasprt.schemas.wire.notes import NOTE_KEY, decode_note
from adasprt.schemas.wire.outputs import EventRejected, ObjectDecided, Output, WorkRefused
from adasprt.schemas.wire.partitioning import ROSTER_COPY, key_of, partition_of

_Records = list[tuple[bytes | None, bytes | None]]

#: Larger values are cut into pieces, to stay under a broker's default limit.
PIECE_BYTES = 900_000

_encode_json = msgspec.json.Encoder().encode


def handle_records(
    engine: Engine,
    partition: int,
    checkpoint: Checkpoint,
    step: StepRecord,
    records: Sequence[Record],
) -> list[Write]:
    """Run a begun step's records through the engine, and move `checkpoint` past them."""
    forwards: defaultdict[int, _Records] = defaultdict(list)
    checkpoint.events += _feed(engine, partition, checkpoint.partitions, records, forwards)
    requests, decisions, dead_letters = _encode_outputs(engine.take_outputs())
    for other, sent in engine.take_notes():
        forwards[other].append((NOTE_KEY, _encode_json(sent)))
    checkpoint.position = step.end
    checkpoint.dead_letters += len(dead_letters)
    changes = engine.take_changes()
    changes.append((state.CHECKPOINT_KEY, state.encode(checkpoint)))
    writes = [
        Write(Topic.REQUESTS, partition, requests),
        Write(Topic.DECISIONS, partition, decisions),
        Write(Topic.DEAD_LETTERS, partition, dead_letters),
        Write(Topic.STATE, partition, changes),
        Write(Topic.JOURNAL, partition, [(None, state.encode(step))]),
        Write(Topic.EVIDENCE, 0, [(None, piece) for piece in _pieces(engine.take_evidence())]),
        *(Write(Topic.EVENTS, home, copies) for home, copies in forwards.items()),
    ]
    return [write for write in writes if write.records]


def _feed(
    engine: Engine,
    partition: int,
    partitions: int,
    records: Sequence[Record],
    forwards: defaultdict[int, _Records],
) -> int:
    """Give the engine its events and notes, and return the number of those events.

    An event on the wrong partition is forwarded. A `worker.updated` goes first to the partition of
    its worker, which copies it to the others, so that all see a worker's updates in one order.
    """
    events = 0
    for record in records:
        key, data = record.key, record.value or b""
        if key == NOTE_KEY and (note := decode_note(data)) is not None:
            engine.receive(note)
            continue
        try:
            event = decode_event(data)
            # `isinstance` is slow to say no about a Struct.
            if partitions == 1:
                home = partition
            elif type(event) is WorkWanted:
                home = _home_of_worker(event.worker, partitions)
            elif type(event) is not WorkerUpdated:
                home = partition_of(str(event.object).encode(), partitions)  # type: ignore[union-attr]
            elif key == ROSTER_COPY:
                home = partition
            elif (home := _home_of_worker(event.worker, partitions)) == partition:
                for other in range(partitions):
                    if other != partition:
                        forwards[other].append((ROSTER_COPY, data))
            if home != partition:
                forwards[home].append((key_of(event), data))
                continue
            engine.handle(event)
        except InputError as error:
            engine.reject(reject(data, str(error), partition, record.offset))
        events += 1
    return events


def _home_of_worker(worker: str | int, partitions: int) -> int:
    return partition_of(str(worker).encode(), partitions)


def _encode_outputs(outputs: list[Output]) -> tuple[_Records, _Records, _Records]:
    """The records for the topics of requests, of decisions and of dead letters."""
    requests: _Records = []
    decisions: _Records = []
    dead_letters: _Records = []
    for output in outputs:
        if type(output) is ObjectDecided:
            decisions.append((output.object.encode(), _encode_json(output)))
        elif type(output) is WorkRefused:
            requests.append((output.worker.encode(), _encode_json(output)))
        elif type(output) is EventRejected:
            dead_letters.append((_object_key(output), _encode_json(output)))
        else:
            requests.append((output.object.encode(), _encode_json(output)))  # type: ignore[union-attr]
    return requests, decisions, dead_letters


def _object_key(rejected: EventRejected) -> bytes | None:
    """The id of a rejected event's object, where the event can be read that far."""
    try:
        return key_of(decode_event(rejected.event.encode()))
    except InputError:
        return None


def _pieces(evidence: Evidence) -> Iterator[bytes]:
    if not evidence:
        return
    data = state.encode(evidence)
    if len(data) <= PIECE_BYTES:
        yield data
        return
    for half in evidence.halves():
        yield from _pieces(half)
