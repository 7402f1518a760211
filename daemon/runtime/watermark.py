"""Time as the engines may see it: never ahead of the events."""

from collections.abc import Callable, Mapping

from adasprt.daemon.log.port import Log, Topic
from adasprt.daemon.runtime.partition import Partition, Tick
from adasprt.daemon.runtime.retry import Retry

_EVERY = 0.25
#: A longer pause between two rounds is downtime: of the log, or of this process. A clock
#: that is set counts as downtime too.
_DOWNTIME = 5.0
#: After downtime nothing expires for this long, or for `request_timeout` if that is shorter.
#: The marketplace may hold answers that it could not deliver.
_GRACE = 60.0


class Watermark:
    """Tells each partition when all events up to some time have reached it.

    An answer may stand on any partition, waiting to be forwarded. So a time passes in three moves:

    1. Note the time, and then the end of every partition.
    2. Wait until every partition, on whichever daemon, is handled that far. All is now forwarded.
    3. Note the ends again. A partition that is handled that far has seen every such event.
    """

    def __init__(
        self,
        log: Log,
        request_timeout: Callable[[], float],
        owned: Mapping[int, Partition],
        positions: Callable[[], Mapping[int, int]],
    ) -> None:
        self._log, self._owned, self._positions = log, owned, positions
        self._request_timeout = request_timeout
        self.retry = Retry("reading the log's end", log.clock)
        #: The end of each partition of the input, as last seen.
        self.ends = [0] * log.partitions
        self._last_round = self._grace_ends = 0.0

    async def run(self) -> None:
        """Keep time until cancelled."""
        await self.retry.run(self._keep_time)

    async def _keep_time(self) -> None:
        noted: tuple[float, list[int]] | None = None
        while True:
            positions, now = self._positions(), self._log.settled_time()
            self.ends = await self._log.ends(Topic.EVENTS)
            if self.retry.error or abs(self._log.clock.time() - self._last_round) > _DOWNTIME:
                self._grace_ends = self._log.clock.time() + min(self._request_timeout(), _GRACE)
            self._last_round = self._log.clock.time()
            self.retry.succeeded()
            if noted and all(positions.get(p, 0) >= end for p, end in enumerate(noted[1])):
                grace = noted[0] < self._grace_ends
                for number, partition in self._owned.items():
                    partition.offer(Tick(int(1000 * noted[0]), self.ends[number], grace))
                noted = None
            if noted is None and now is not None:
                noted = (now, self.ends)
            await self._log.clock.sleep(_EVERY)
