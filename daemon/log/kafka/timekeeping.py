"""The brokers' time, which all daemons of a job keep, whatever their own machines say."""

import statistics

from adasprt.daemon.clock import Clock
from adasprt.daemon.log.kafka.access import Address

#: Seconds after which a broker that has stored nothing for us is no longer counted.
_REMEMBERED = 600.0


class BrokerClock(Clock):
    """The machine's clock, set by the times at which brokers say that they stored our records.

    It follows the median of the brokers, so that one with a wrong clock moves nothing. The
    machine's own clock breaks a tie, and serves for as long as no broker has given a time.
    """

    def __init__(self, own: Clock) -> None:
        self._own = own
        #: For each broker, its time less `monotonic`, and when that was last confirmed.
        self._brokers: dict[Address, tuple[float, float]] = {}
        self._offset: float | None = None
        #: Whether any record has been stored, so that the time is as good as it will get.
        self.checked = False

    def time(self) -> float:
        return self._own.time() if self._offset is None else self.monotonic() + self._offset

    def monotonic(self) -> float:
        return self._own.monotonic()

    async def sleep(self, seconds: float) -> None:
        await self._own.sleep(seconds)

    @property
    def skew(self) -> float:
        """Seconds by which the machine's clock is ahead."""
        return self._own.time() - self.time()

    def observe(self, broker: Address, stored_at: int, sent: float) -> None:
        """A broker stored at this millisecond, or -1, what was sent at `sent` (monotonic).

        Its clock read so at some moment since. The estimate moves as little as agrees with that.
        """
        self.checked = True
        if stored_at < 0:
            return
        now = self.monotonic()
        own = self._own.time() - now
        guess, _ = self._brokers.get(broker, (own, now))
        least, most = stored_at / 1000 - now, (stored_at + 1) / 1000 - sent
        self._brokers[broker] = (min(max(guess, least), most), now)
        votes = [offset for offset, at in self._brokers.values() if now - at < _REMEMBERED]
        self._offset = statistics.median(votes if len(votes) % 2 else [*votes, own])
