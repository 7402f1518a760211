"""What Kafka's failures mean, and for how long the passing ones are retried."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiokafka import errors

from adasprt.daemon.log.port import BrokenLogError, FencedError, LogError

T = TypeVar("T")

#: Seconds for which any call may fail to get on. A leader election fits well within it.
DEADLINE = 20.0
#: Seconds for which closing waits on the broker.
FAREWELL = 2.0
PAUSE = 0.1
SILENCE = "Kafka has not answered in time"

#: The codes for a leader, a coordinator or replicas that are moving or missing.
PASSING = frozenset(code for code, error in errors.kafka_errors.items() if error.retriable) | {
    errors.BrokerNotAvailableError.errno,
    errors.ReplicaNotAvailableError.errno,
    13,  # NETWORK_EXCEPTION: the broker could not reach the transaction's coordinator.
}
_FENCED = (errors.InvalidProducerEpoch.errno, 90)

_ACLS = {
    errors.TopicAuthorizationFailedError: "topic {}",
    errors.GroupAuthorizationFailedError: "group {}",
    errors.TransactionalIdAuthorizationFailed: "transactional id {}",
    # The answer to a producer that may write to no topic at all.
    errors.ClusterAuthorizationFailedError: "job's topics",
}
_LASTING = {
    errors.MessageSizeTooLargeError: "the topic's max.message.bytes must be at least 1048588",
    errors.InvalidSessionTimeoutError: (
        "kafka_session_timeout must lie between the broker's group.min.session.timeout.ms and "
        "group.max.session.timeout.ms"
    ),
    errors.InconsistentGroupProtocolError: (
        "another program uses the job's name as its consumer group: give it a group of its own"
    ),
    errors.InvalidTransactionTimeout: "the broker's transaction.max.timeout.ms is under 30000",
}


class PassingError(LogError):
    """A failure that is worth retrying. Its message is the cause alone."""


def refusal(code: int, action: str, subject: str) -> LogError:
    """The error for a code that asking again will not change. `subject` is what it is about."""
    error = errors.for_code(code)
    if code in _FENCED:
        return FencedError(f"cannot {action}: another writer has taken over")
    if kind := _ACLS.get(error):
        return BrokenLogError(
            f"cannot {action}: an ACL is missing for the {kind.format(subject)}; "
            "docs/kafka.md lists the ACLs that are needed"
        )
    if advice := _LASTING.get(error):
        return BrokenLogError(f"cannot {action}: {advice}")
    return LogError(f"cannot {action}: {_answer(code, subject)}")


def check(code: int, action: str, topic: str) -> None:
    """Raise the error for a reply about `topic`, to a request that is always safe to repeat."""
    if code == errors.TopicAuthorizationFailedError.errno:
        raise refusal(code, action, topic)
    if code:
        raise PassingError(_answer(code, topic))


def check_strictly(code: int, action: str, subject: str) -> None:
    """Raise the error for a reply, which passes only if its code is known to."""
    if code in PASSING:
        raise PassingError(_answer(code, subject))
    if code:
        raise refusal(code, action, subject)


def _answer(code: int, subject: str) -> str:
    return f"Kafka answers {errors.for_code(code).message} ({code}) for {subject}"


async def persist(
    action: str,
    attempt: Callable[[], Awaitable[T]],
    seconds: float | None = None,
    silence: str = SILENCE,
) -> T:
    """Repeat `attempt` until it gets past passing failures, or the deadline comes.

    The error then gives the last failure as its cause, or `silence` if there was none.
    """
    cause = silence
    try:
        async with asyncio.timeout(seconds or DEADLINE):
            while True:
                try:
                    return await attempt()
                except PassingError as error:
                    cause = str(error)
                await asyncio.sleep(PAUSE)
    except TimeoutError:
        raise LogError(f"cannot {action}: {cause}") from None
