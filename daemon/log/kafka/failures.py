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

_ACLS = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "group",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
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
    errors.IncompatibleBrokerVersion: "the broker is too old",
}


class PassingError(LogError):
    """A failure that is worth retrying. Its message is the cause alone."""


def explain(action: str, error: BaseException) -> LogError:
    """The log's error for anything that aiokafka raised while trying to do `action`."""
    cause: BaseException | None = error
    while cause is not None:  # aiokafka wraps some errors in a bare KafkaError.
        if isinstance(cause, errors.ProducerFenced | errors.InvalidProducerEpoch):
            return FencedError(f"cannot {action}: another writer has taken over")
        if kind := _ACLS.get(type(cause)):
            names = cause.args[0] if cause.args else ""
            named = ", ".join(sorted(names)) if isinstance(names, set) else names
            return BrokenLogError(
                f"cannot {action}: an ACL is missing for the {kind} {named}".rstrip()
                + "; docs/kafka.md lists the ACLs that are needed"
            )
        if advice := _LASTING.get(type(cause)):
            return BrokenLogError(f"cannot {action}: {advice}")
        error, cause = cause, cause.__cause__
    if isinstance(error, TimeoutError):
        return LogError(f"cannot {action}: {SILENCE}")
    if isinstance(error, asyncio.IncompleteReadError | asyncio.CancelledError):
        return LogError(f"cannot {action}: the connection to Kafka was lost")
    return LogError(f"cannot {action}: {str(error) or type(error).__name__}")


def check(code: int, action: str, topic: str) -> None:
    """Raise the error that a reply's code for `topic` stands for, if any."""
    if code == errors.TopicAuthorizationFailedError.errno:
        raise explain(action, errors.TopicAuthorizationFailedError(topic))
    if code:
        raise PassingError(f"Kafka answers {errors.for_code(code).message} ({code}) for {topic}")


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
