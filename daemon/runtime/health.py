"""What stalls the job or loses its events without stopping a daemon, for the status and metrics."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import structlog

from adasprt.daemon.heartbeat import HealthReport, PartitionReport
from adasprt.daemon.log.port import Log, LogError, Topic
from adasprt.daemon.runtime.retry import Retry

_EVERY = 2.0
#: Rounds for which a partition must stand still: longer than Kafka's failover takes.
_INPUT_ROUNDS = 10
#: For what daemons write, longer than a dead one's transaction can stay open.
_OUTPUT_ROUNDS = 25
_WRITTEN = (Topic.REQUESTS, Topic.DECISIONS, Topic.EVIDENCE, Topic.MODELS)
#: Seconds by which a clock may differ from the brokers' without a warning.
_TOLERATED_SKEW = 5.0
#: Seconds for which a loss stays among the problems. Its count stays for good.
_LOSS_SHOWN_FOR = 86_400

logger = structlog.get_logger()


class Health:
    """Watches every partition of the job, whoever owns it."""

    def __init__(
        self,
        log: Log,
        job: str,
        partitions: Callable[[], Mapping[int, PartitionReport]],
        input_ends: Callable[[], Sequence[int]],
        loops: Callable[[], Iterable[Retry]],
    ) -> None:
        self._log, self._job = log, job
        self._partitions, self._input_ends, self._loops = partitions, input_ends, loops
        #: For each partition that is behind its end: where it stands, and for how many rounds.
        self._standing: dict[Topic, dict[int, tuple[int, int]]] = {}

    async def run(self) -> None:
        """Watch until cancelled."""
        for risk in self._log.risks:
            logger.warning("unsafe for production", cause=risk)
        for advice in self._log.advice:
            logger.warning("slow failover", cause=advice)
        warned = False
        while True:
            await self._log.clock.sleep(_EVERY)
            if (skew := self.clock_warning()) and not warned:
                logger.warning("wrong clock", cause=skew)
            warned = bool(skew)
            positions = {number: report.position for number, report in self._partitions().items()}
            self._note(Topic.EVENTS, positions, self._input_ends())
            for topic in _WRITTEN if self._log.shared else ():
                with suppress(LogError):  # The loops that fail say so.
                    ends = await self._log.ends(topic)
                    visible = await self._log.ends(topic, committed=True)
                    self._note(topic, dict(enumerate(visible)), ends)

    def report(self) -> HealthReport:
        """The numbers that alerts go by."""
        return HealthReport(
            failing=sum(loop.error is not None for loop in self._loops()),
            stalled=sum(len(self._stalled(topic)) for topic in self._standing),
            risks=len(self._log.risks),
            clock_skew=round(self._log.clock_skew, 3),
        )

    def problems(self) -> list[str]:
        """What is wrong with the job as a whole."""
        found = []
        for topic in self._standing:
            if stalled := ", ".join(map(str, self._stalled(topic))):
                hint = " A producer may have left a transaction open." if self._log.shared else ""
                verb = "handled" if topic is Topic.EVENTS else "visible to readers"
                found.append(
                    f"Records of {self._job}.{topic}, partition {stalled}, wait and are not "
                    f"{verb}.{hint}"
                )
        reports, since = self._partitions().values(), self._log.clock.time() - _LOSS_SHOWN_FOR
        if any(report.lost and report.lost_at > 1000 * since for report in reports):
            found.append(
                f"Up to {sum(report.lost for report in reports):,} events were deleted before they "
                f"were handled. Send them again, and raise the retention of {self._job}.events."
            )
        return found

    def clock_warning(self) -> str | None:
        """A sentence, if this machine's clock is wrong."""
        if abs(skew := self._log.clock_skew) <= _TOLERATED_SKEW:
            return None
        side = "ahead of" if skew > 0 else "behind"
        return f"Its clock is {abs(skew):,.0f} s {side} the brokers', so it keeps their time."

    def _note(self, topic: Topic, positions: Mapping[int, int], ends: Sequence[int]) -> None:
        before, self._standing[topic] = self._standing.get(topic, {}), {}
        for partition, position in positions.items():
            if position < ends[partition]:
                last, rounds = before.get(partition, (None, 0))
                self._standing[topic][partition] = (position, rounds + 1 if position == last else 0)

    def _stalled(self, topic: Topic) -> list[int]:
        least = _INPUT_ROUNDS if topic is Topic.EVENTS else _OUTPUT_ROUNDS
        return sorted(p for p, (_, rounds) in self._standing[topic].items() if rounds >= least)
