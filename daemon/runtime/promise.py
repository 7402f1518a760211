"""Adding up how the partitions' promises stand."""

import math
from collections.abc import Sequence

from adasprt.policy.engine.summary import Summary
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.views import PromiseView


def promise_view(rules: Rules, summaries: Sequence[Summary]) -> PromiseView | None:
    """The whole job's promise, if it has one."""
    if rules.target_accuracy is None:
        return None
    records = [summary.promise for summary in summaries if summary.promise]
    decided = sum(record.decided for record in records)
    expected = (rules.expected_objects or 0) - sum(record.earlier for record in records)
    allowed = math.floor((1 - rules.target_accuracy) * max(decided, expected) + 1e-6)
    most_wrong = sum(record.most_wrong for record in records)
    return PromiseView(
        target_accuracy=rules.target_accuracy,
        target_confidence=rules.target_confidence,
        holds=most_wrong <= allowed,
        decided=decided,
        out_of=max(decided, expected),
        allowed=allowed,
        most_wrong=most_wrong,
        forced=sum(record.forced for record in records),
        audits=sum(record.audits for record in records),
        open_audits=sum(record.pending for record in records),
        caught=sum(record.caught for record in records),
    )


def promise_problems(promise: PromiseView | None, trusted: int, waiting: int) -> list[str]:
    """What to say of a promise that does not hold, or lacks a trusted worker while none wait."""
    if promise and not (trusted or waiting or promise.decided):
        return [
            "target_accuracy needs a trusted worker, and there is none. Announce one with "
            'worker.updated and "trusted": true.'
        ]
    if promise is None or promise.holds:
        return []
    cause = (
        f"{promise.forced:,} decisions went out with no chance of an audit, for a deadline, the "
        "budget or a trusted worker who declined"
        if promise.forced
        else "its settings were tightened after those decisions"
    )
    return [
        f"target_accuracy is not assured: up to {promise.most_wrong:,} decisions may be wrong, and "
        f"it allows {promise.allowed:,}. The cause: {cause}."
    ]
