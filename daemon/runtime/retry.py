"""Trying again when the log fails, but not for ever."""

from collections.abc import Awaitable, Callable

import structlog

from adasprt.daemon.clock import Clock
from adasprt.daemon.log.port import BrokenLogError, FencedError, LogError

#: Seconds of nothing but failures after which the daemon exits, for its supervisor to restart it.
GIVE_UP_AFTER = 300.0
#: Seconds to wait when fenced: long enough to hear from the group whether the work has moved.
_FENCED_PAUSE = 2.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0

logger = structlog.get_logger()


class Retry:
    """Runs an attempt again after each `LogError`, until one returns."""

    def __init__(self, what: str, clock: Clock) -> None:
        self.what = what
        self._clock = clock
        self._failing_since: float | None = None
        self._pause = _FIRST_PAUSE
        #: The last failure, until `succeeded` is called.
        self.error: str | None = None
        #: Successes and failures so far. While it rises, the attempt is not stuck.
        self.turns = 0

    def problems(self) -> list[str]:
        """A sentence for the status, while the attempt fails."""
        return [f"{self.what.capitalize()} fails: {self.error}"] if self.error else []

    def succeeded(self) -> None:
        """The running attempt is getting work done."""
        self.turns += 1
        if self.error is not None:
            logger.info("recovered", task=self.what)
            self._failing_since, self._pause, self.error = None, _FIRST_PAUSE, None

    async def run(self, attempt: Callable[[], Awaitable[None]]) -> None:
        """Call `attempt` until it returns."""
        while True:
            try:
                await attempt()
            except BrokenLogError:
                raise
            except LogError as error:
                await self._clock.sleep(self._failed(error))
            else:
                return

    def _failed(self, error: LogError) -> float:
        """Note a failure, and return how long to wait."""
        now = self._clock.monotonic()
        self.turns += 1
        if self._failing_since is None:
            self._failing_since = now
        elif now - self._failing_since > GIVE_UP_AFTER:
            raise BrokenLogError(f"{self.what} has failed for {GIVE_UP_AFTER:g} s: {error}")
        if str(error) != self.error:
            logger.warning("trying again", task=self.what, cause=str(error))
        self.error = str(error)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        return _FENCED_PAUSE if isinstance(error, FencedError) else self._pause
