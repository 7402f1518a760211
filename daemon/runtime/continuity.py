"""Proving, before a partition publishes anything, that its state is current and fits its log.

Kafka's topics can be deleted and made again one by one, and offsets then start over. Going on
regardless would skip accepted events, or buy labels again.
"""

import hashlib
from contextlib import aclosing

import structlog

from adasprt.daemon.log.port import DEPOSED_WITHIN, Log, Reader, Record, Topic, Writer
from adasprt.daemon.log.scan import scan
from adasprt.schemas.errors import InputError
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import StepRecord
from adasprt.schemas.stored.state import Checkpoint

_START_OVER = "Delete the job's other topics too, or start another job"
#: What is gone with each topic.
_CONSEQUENCES = {
    Topic.EVENTS: "events that were not handled",
    Topic.REQUESTS: "requests that were not read",
    Topic.DECISIONS: "decisions that were not read",
    Topic.DEAD_LETTERS: "dead letters",
    Topic.JOURNAL: "the exact replay",
    Topic.EVIDENCE: "the refit's labels",
    Topic.MODELS: "the model and settings that were changed live",
}

logger = structlog.get_logger()


class _BreakError(Exception):
    """The state and the log do not belong together."""


class Continuity:
    """One partition's checks, from its takeover on."""

    def __init__(self, log: Log, job: str, partition: int) -> None:
        self._log, self._job, self._partition = log, job, partition
        #: Offsets before this one were no loss to the job, whatever became of them.
        self._excused_to = 0

    async def verify(self, writer: Writer, checkpoint: Checkpoint, *, stored: bool) -> None:
        """Refuse a log that the checkpoint was not written on, and tie it to this one.

        Unless `stored`, the state had no checkpoint and this is a new one. The embedded log is one
        file with checksums of its own, so it cannot come apart.
        """
        if not self._log.shared:
            return
        try:
            if stored:
                # A checkpoint of 0.1.0 may stand just before a transaction's marker.
                self._excused_to = 0 if checkpoint.topics else checkpoint.position + 1
                await self._require_same_log(checkpoint)
            else:
                self._excused_to = (await self._log.starts(Topic.EVENTS))[self._partition]
                await self._require_no_past()
        except _BreakError as error:
            # Had another daemon taken over meanwhile, its work would look like a break.
            await writer.catch_up(Topic.STATE, self._partition)
            raise InputError(str(error)) from None
        checkpoint.topics = dict(self._log.identity)

    def count_loss(self, reader: Reader, checkpoint: Checkpoint) -> None:
        """Count the input that the last read found deleted. The next step commits the count."""
        first = max(checkpoint.position, self._excused_to)
        if (end := reader.skipped_to.get(self._partition, 0)) > first:
            checkpoint.lost += end - first
            checkpoint.lost_at = self._log.clock.milliseconds()
            logger.error(
                "the broker deleted events before they were read; raise the topic's retention",
                partition=self._partition,
                offsets=f"{first}..{end - 1}",
            )

    async def _require_no_past(self) -> None:
        for topic in (Topic.JOURNAL, Topic.REQUESTS, Topic.DECISIONS):
            if (await self._log.starts(topic))[self._partition] or await self._last(topic):
                raise _BreakError(
                    f"{self._where(Topic.STATE)} is empty, though {self._job}.{topic} shows that "
                    f"the job has worked: it would request its labels again. {_START_OVER}"
                )

    async def _require_same_log(self, checkpoint: Checkpoint) -> None:
        now = self._log.identity
        replaced = [Topic(t) for t, id in checkpoint.topics.items() if now.get(t, id) != id]
        copied = Topic.STATE in replaced and len(replaced) == len(checkpoint.topics)
        if Topic.STATE in replaced and not copied:
            raise _BreakError(
                f"{self._job}.state has been deleted and made again, and holds only part of the "
                f"job: it would request its labels again. {_START_OVER}"
            )
        await self._require_journal_within(checkpoint)
        new_input = Topic.EVENTS in replaced and not copied
        if not new_input and await self._input_ends_before(checkpoint.position):
            if checkpoint.topics:
                raise _BreakError(
                    f"{self._where(Topic.EVENTS)} ends before offset {checkpoint.position}, which "
                    "the job has handled, so it has lost records. To go on without those that "
                    "were not handled, delete the topic and create it again"
                )
            replaced, new_input = [Topic.EVENTS], True  # With no ids stored, the only sign.
        if replaced:
            self._require_consent(replaced, copied)
        if new_input:
            checkpoint.position = self._excused_to = 0

    def _require_consent(self, replaced: list[Topic], copied: bool) -> None:
        """The word of consent names these very topics, so it covers no later accident."""
        word = (
            "t" + hashlib.sha256(repr(sorted(self._log.identity.items())).encode()).hexdigest()[:8]
        )
        if self._log.accepted_topics == word:
            return
        consent = f"start once with kafka_accept_topics={word}"
        if copied:
            raise _BreakError(
                f"the topics of job {self._job} are not those that it was written on. If they are "
                f"a copy that keeps every offset, {consent}"
            )
        raise _BreakError(
            f"{', '.join(f'{self._job}.{topic}' for topic in replaced)} "
            f"{'has' if len(replaced) == 1 else 'have'} been deleted and made again. To go on "
            f"without {', and '.join(_CONSEQUENCES[topic] for topic in replaced)}, {consent}"
        )

    async def _require_journal_within(self, checkpoint: Checkpoint) -> None:
        if record := await self._last(Topic.JOURNAL):
            step = state.decode(record.value or b"", StepRecord)
            if step.end > checkpoint.position:
                raise _BreakError(
                    f"{self._where(Topic.STATE)} has lost records: it stands at event "
                    f"{checkpoint.position}, and the job has handled {step.end}. It would request "
                    f"labels again. {_START_OVER}"
                )

    async def _input_ends_before(self, position: int) -> bool:
        """A deposed leader would say so too, so it has to last."""
        if (await self._log.ends(Topic.EVENTS))[self._partition] >= position:
            return False
        await self._log.clock.sleep(DEPOSED_WITHIN)
        return (await self._log.ends(Topic.EVENTS))[self._partition] < position

    async def _last(self, topic: Topic) -> Record | None:
        """The last committed record, found by reading ever further back."""
        log, partition = self._log, self._partition
        end, span = (await log.ends(topic, committed=True))[partition], 8
        while end > 0:
            start = max(0, end - span)
            async with aclosing(scan(log, topic, partition, start, end)) as portions:
                if found := [records[-1] async for records in portions]:
                    return found[-1]
            end, span = start, 8 * span
        return None

    def _where(self, topic: Topic) -> str:
        return f"{self._job}.{topic}, partition {self._partition},"
