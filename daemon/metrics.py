"""Every metric that `/metrics` serves. None has a label for a worker or an object.

Counts come from the stored state, and each daemon serves those of the partitions that it owns. So
they survive restarts, and their sum over all daemons is the job's.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from adasprt.daemon.heartbeat import HealthReport, PartitionReport
from adasprt.policy.engine.lines import WaitReason
from adasprt.schemas.wire.outputs import DecisionReason, Doubt
from adasprt.schemas.wire.views import Status


class _Reading(NamedTuple):
    """A metric of one partition. A name that ends in `_total` is a counter."""

    name: str
    help: str
    read: Callable[[PartitionReport], float]


class _ByReason(NamedTuple):
    name: str
    help: str
    reasons: tuple[str, ...]
    read: Callable[[PartitionReport], Mapping[str, int]]


_PER_PARTITION = (
    _Reading("events_total", "Events handled.", lambda r: r.events),
    _Reading("dead_letters_total", "Events that could not be used.", lambda r: r.dead_letters),
    _Reading("lost_events_total", "Input offsets deleted unread.", lambda r: r.lost),
    _Reading("last_loss_timestamp_seconds", "When that was found.", lambda r: r.lost_at / 1000),
    _Reading("repeats_total", "Events that changed nothing.", lambda r: r.summary.totals.repeats),
    _Reading("objects_total", "Objects seen.", lambda r: r.summary.totals.objects),
    _Reading("requests_total", "Labels requested.", lambda r: r.summary.totals.requests),
    _Reading("expired_total", "Requests that expired.", lambda r: r.summary.totals.expired),
    _Reading("declined_total", "Declines.", lambda r: r.summary.totals.declined),
    _Reading("labels_total", "Labels accepted.", lambda r: r.summary.totals.labels),
    _Reading("spend_total", "The sum of those labels' prices.", lambda r: r.summary.totals.spend),
    _Reading(
        "decided_labels_total",
        "Labels that decisions rested on. Divide by decisions for labels per decision.",
        lambda r: r.summary.totals.decided_labels,
    ),
    _Reading(
        "corrections_total",
        "Decisions that a true label overturned.",
        lambda r: r.summary.totals.corrections,
    ),
    _Reading(
        "reopened_total", "Decided objects opened again.", lambda r: r.summary.totals.reopened
    ),
    _Reading("refused_total", "Asks for work that got none.", lambda r: r.summary.totals.refused),
    _Reading("reserved_spend", "The money that open requests hold.", lambda r: r.summary.reserved),
    _Reading("late_objects", "Objects that time will leave unlabelled.", lambda r: r.summary.late),
    _Reading("short_objects", "Objects that money will not reach.", lambda r: r.summary.short),
    _Reading("open_objects", "Objects without a decision.", lambda r: r.summary.open),
    _Reading("open_requests", "Requests awaiting an answer.", lambda r: r.summary.open_requests),
    _Reading("remembered_objects", "Closed objects in memory.", lambda r: r.summary.remembered),
)
_PER_REASON = (
    _ByReason(
        "decisions_total",
        "Decisions, by reason. A reopened object has another.",
        get_args(DecisionReason),
        lambda r: r.summary.totals.outcomes,
    ),
    _ByReason(
        "doubts_total",
        "Decisions that were a tie, or had no labels.",
        get_args(Doubt),
        lambda r: r.summary.totals.doubts,
    ),
    _ByReason(
        "waiting_objects",
        "Open objects without a request, by reason.",
        (*get_args(WaitReason), "learning"),
        lambda r: r.summary.waiting,
    ),
)
#: Every daemon serves these for the whole job: take the maximum, not the sum.
_PER_JOB: tuple[tuple[str, str, Callable[[Status], float | None]], ...] = (
    ("lag_events", "Offsets of the input that are not handled yet.", lambda s: s.lag),
    (
        "unowned_partitions",
        "Partitions on which no daemon is at work.",
        lambda s: sum(partition.daemon is None for partition in s.partitions),
    ),
    ("active_workers", "Workers who can be asked.", lambda s: s.active_workers),
    ("resting_workers", "Workers rested for letting requests expire.", lambda s: s.resting_workers),
    ("away_workers", "Active workers who are not here now.", lambda s: s.away_workers),
    ("paused", "1 while the job makes no requests.", lambda s: s.paused),
    ("budget", "The most that the job may spend.", lambda s: s.budget),
    ("decide_within_seconds", "The time that an object is allowed.", lambda s: s.decide_within),
    ("cost", "The cost at which the job plans. A budget moves it.", lambda s: s.cost_in_effect),
    ("forecast_seconds", "The work that the open objects need.", lambda s: s.forecast.seconds),
    ("forecast_spend", "What the job will have spent in the end.", lambda s: s.forecast.spend),
    ("model_version", "The newest model; 0 before the first fit.", lambda s: s.model),
    ("model_age_seconds", "Time since the newest model was fitted.", lambda s: s.model_age),
    (
        "promise_excess",
        "Decisions that may be wrong, beyond those that target_accuracy allows.",
        lambda s: max(0, s.promise.most_wrong - s.promise.allowed) if s.promise else None,
    ),
    ("fixed_overlap", "The setting against which savings are shown.", lambda s: s.fixed_overlap),
)
_PER_DAEMON: tuple[tuple[str, str, Callable[[HealthReport], float]], ...] = (
    ("failing_loops", "Loops whose last use of the log failed.", lambda h: h.failing),
    ("stalled_partitions", "Partitions whose records wait and do not move.", lambda h: h.stalled),
    ("unsafe_settings", "Kinds of Kafka setting that risk loss.", lambda h: h.risks),
    ("clock_skew_seconds", "This machine's clock less the brokers'.", lambda h: h.clock_skew),
)
#: Bucket bounds in seconds: from a flush to a fast disk up to a broker's failover.
_COMMITS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 20)
_REFITS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)


class Metrics:
    """One daemon's registry."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.commit_seconds = Histogram(
            "adasprt_commit_seconds", "Time to commit a step.", buckets=_COMMITS, registry=registry
        )
        self.refit_seconds = Histogram(
            "adasprt_refit_seconds", "Time to fit a model.", buckets=_REFITS, registry=registry
        )
        self.refit_failures = Counter(
            "adasprt_refit_failures_total", "Fits that failed.", registry=registry
        )

    def watch(
        self,
        reports: Callable[[], list[PartitionReport]],
        status: Callable[[], Status],
        health: Callable[[], HealthReport],
    ) -> None:
        """Serve the numbers of the owned partitions and of the job."""
        self.registry.register(_Readings(reports, status, health))


class _Readings(Collector):
    def __init__(
        self,
        reports: Callable[[], list[PartitionReport]],
        status: Callable[[], Status],
        health: Callable[[], HealthReport],
    ) -> None:
        self._reports, self._status, self._health = reports, status, health

    def collect(self) -> Iterator[Metric]:
        reports, status = self._reports(), self._status()
        for name, help, read in _PER_PARTITION:
            family = _family(name, help, ["partition"])
            for report in reports:
                family.add_metric([str(report.partition)], read(report))
            yield family
        for name, help, reasons, read_all in _PER_REASON:
            family = _family(name, help, ["partition", "reason"])
            for report in reports:
                for reason in reasons:
                    family.add_metric(
                        [str(report.partition), reason], read_all(report).get(reason, 0)
                    )
            yield family
        health = self._health()
        for name, help, read_health in _PER_DAEMON:
            yield GaugeMetricFamily(f"adasprt_{name}", help, value=read_health(health))
        for name, help, read_job in _PER_JOB:
            family = _family(name, help, [])
            if (value := read_job(status)) is not None:
                family.add_metric([], value)
            yield family


def _family(name: str, help: str, labels: list[str]) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"adasprt_{name}", help, labels=labels)
