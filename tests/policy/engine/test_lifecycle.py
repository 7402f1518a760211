import json
import random

from adasprt.policy.engine.lifecycle import BY_ITSELF, ON_EVENT
from adasprt.schemas.wire.decoding import decode_event
from tests.policy.engine.harness import Harness, equals
from tests.support import events


def _states(harness, ids):
    return {id: view.state if (view := harness.view(id)) else "unknown" for id in ids}


def test_objects_move_only_as_the_table_says():
    luck, ids, seen = random.Random(0), [f"o{i}" for i in range(8)], set()
    harness = Harness(equals(3), capacity=1, request_timeout=40, retention=30)
    for _ in range(2500):
        id, worker = luck.choice(ids), f"w{luck.randint(1, 3)}"
        choices = [
            *[events.created(id)] * 4,
            *[events.label(id, worker, luck.randrange(2))] * 2,
            events.declined(id, worker),
            events.verified(id, luck.randrange(2)),
            events.cancelled(id),
            events.reopened(id, luck.randrange(3)),
            *[None] * 3,
        ]
        before, event = _states(harness, ids), luck.choice(choices)
        harness.send(event) if event else harness.wait(10)
        for other, state in _states(harness, ids).items():
            if event and other == id:
                kind = type(decode_event(json.dumps(event).encode()))
                assert state in ON_EVENT[before[id]][kind].to
                seen.add((before[id], kind))
            else:
                assert state in {before[other], *BY_ITSELF[before[other]]}
    assert seen == {(state, kind) for state, row in ON_EVENT.items() for kind in row}
