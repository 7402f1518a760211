"""Answers about the whole job, from this daemon's partitions and from the other daemons."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import msgspec

from adasprt.daemon.heartbeat import DaemonReport, PartitionReport
from adasprt.daemon.log.port import Log, LogError
from adasprt.daemon.runtime import workers
from adasprt.daemon.runtime.confusion import ConfusionViews
from adasprt.daemon.runtime.health import Health
from adasprt.daemon.runtime.models import ModelFeed
from adasprt.daemon.runtime.ownership import Ownership
from adasprt.daemon.runtime.peers import Peers, Question
from adasprt.daemon.runtime.promise import promise_problems, promise_view
from adasprt.daemon.runtime.prospects import Prospects, cost_in_effect
from adasprt.daemon.runtime.questions import Describe, Query, answer
from adasprt.daemon.runtime.watermark import Watermark
from adasprt.daemon.settings import Settings
from adasprt.policy.engine.summary import Summary
from adasprt.policy.statistics.shared_mistakes import SharedMistakes
from adasprt.schemas.rules import Rules
from adasprt.schemas.unchecked import UNCHECKED, UNCHECKED_SO_FAR
from adasprt.schemas.wire.partitioning import partition_of
from adasprt.schemas.wire.views import (
    Boundaries,
    ConfusionView,
    ObjectView,
    PartitionView,
    Status,
    WorkerView,
)

_Key = TypeVar("_Key")

#: The list of workers is reused for this many times as long as it took to gather.
_REUSE = 20
_FOLLOW_WITHIN = 5.0
#: The reasons to wait that do not pass by themselves.
_STUCK = {
    "no_active_worker": "there is no active worker to ask. Announce workers with worker.updated.",
    "no_trusted_worker": (
        "target_accuracy needs a trusted worker, and no active one may label them. Announce one "
        'with worker.updated and "trusted": true, and name them in any list of workers.'
    ),
    "too_few_workers": "every active worker has been asked, without reaching min_labels.",
    "resting": "the workers left to ask are resting, after letting requests expire.",
    "unanswered": "everyone left to ask has let a request expire. Set ask_again to ask them again.",
}


class Overview:
    """The job as any one daemon can tell it."""

    def __init__(
        self, name: str, settings: Settings, log: Log, ownership: Ownership, models: ModelFeed
    ):
        self._name, self._settings, self._log = name, settings, log
        self._ownership, self._models = ownership, models
        self.peers = Peers(log, name, self._own_report, self._answer)
        self.watermark = Watermark(
            log, lambda: models.rules.request_timeout, ownership.owned, self.positions
        )
        loops = [models.retry, self.watermark.retry, *self.peers.retries]
        self.health = Health(
            log,
            settings.job,
            self.partitions,
            lambda: self.watermark.ends,
            lambda: [*loops, *ownership.retries()],
        )
        self.prospects = Prospects(log.clock, self._summaries, lambda: models.rules)
        self._workers: tuple[float, list[WorkerView]] = (0.0, [])
        self._gathering = asyncio.Lock()
        self._confusions = ConfusionViews()

    @property
    def model_version(self) -> int:
        """The newest model's version."""
        return self._models.statistics.version

    @property
    def rules(self) -> Rules:
        """The rules in force."""
        return self._models.rules

    async def change_rules(self, changes: Mapping[str, Any]) -> Rules:
        """Store live settings, and wait a little for every partition to follow them."""
        rules, stamp = await self._models.change(changes)
        give_up = self._log.clock.monotonic() + _FOLLOW_WITHIN
        while self._log.clock.monotonic() < give_up:
            stamps = [report.settings for report in self.partitions().values()]
            if self._models.stamp == stamp and stamps == [stamp] * self._log.partitions:
                break
            await self._log.clock.sleep(0.02)
        return rules

    def partitions(self) -> dict[int, PartitionReport]:
        """The latest that is known of each partition."""
        return self.peers.partitions | {
            report.partition: report for report in self._ownership.reports()
        }

    def positions(self) -> dict[int, int]:
        """How far each partition is known to be handled."""
        return {number: report.position for number, report in self.partitions().items()}

    def lags(self) -> list[int]:
        """For each partition, the offsets that are not handled yet."""
        positions = self.positions()
        return [max(0, end - positions.get(p, 0)) for p, end in enumerate(self.watermark.ends)]

    def status(self) -> Status:
        """Totals, the model, and what is wrong."""
        settings, statistics, fitted_at = (
            self._settings,
            self._models.statistics,
            self._models.fitted_at,
        )
        daemons = [self._own_report(), *self.peers.reports()]
        reports, owners, lags = self.partitions(), self._owners(), self.lags()
        summaries = [report.summary for report in reports.values()]
        totals = [summary.totals for summary in summaries]
        outcomes = _add(total.outcomes for total in totals)
        cancelled = outcomes.pop("cancelled", 0)
        waiting = _add(summary.waiting for summary in summaries)
        even = [1 / len(settings.classes)] * len(settings.classes)
        prior = statistics.model.prior if statistics.model else even
        age = None if fitted_at is None else max(0, self._log.clock.time() - fitted_at)
        problems = [problem for daemon in daemons for problem in daemon.problems]
        problems = [*dict.fromkeys(problems), *self.health.problems()]
        if orphans := [str(p) for p in range(self._log.partitions) if p not in owners]:
            problems.append(
                f"No daemon is at work on partition {', '.join(orphans)}, so the totals may be old."
            )
        problems += [
            f"{count:,} {'object waits' if count == 1 else 'objects wait'}: {why}"
            for reason, why in _STUCK.items()
            if (count := waiting.get(reason))
        ]
        forecast, unmet, tight = self.prospects.outlook()
        problems += unmet
        promise = promise_view(self.rules, summaries)
        trusted = max((summary.trusted_workers for summary in summaries), default=0)
        problems += promise_problems(promise, trusted, waiting.get("no_trusted_worker", 0))
        checked = statistics.checked and (isinstance(statistics, SharedMistakes) or not trusted)
        return Status(
            job=settings.job,
            classes=settings.classes,
            log="kafka" if self._log.shared else "embedded",
            routing=self.rules.routing,
            cost=self.rules.cost,
            max_labels=self.rules.max_labels,
            model=statistics.version,
            model_labels=statistics.labels,
            model_age=None if age is None else round(age, 1),
            prior=dict(zip(settings.classes, prior, strict=True)),
            lag=sum(lags),
            events=sum(report.events for report in reports.values()),
            repeats=sum(total.repeats for total in totals),
            dead_letters=sum(report.dead_letters for report in reports.values()),
            objects=sum(total.objects for total in totals),
            open=sum(summary.open for summary in summaries),
            decided=sum(outcomes.values()) - sum(total.reopened for total in totals),
            cancelled=cancelled,
            decisions=outcomes,
            corrections=sum(total.corrections for total in totals),
            labels=sum(total.labels for total in totals),
            decided_labels=sum(total.decided_labels for total in totals),
            spend=round(sum(total.spend for total in totals), 6),
            fixed_overlap=settings.fixed_overlap,
            requests=sum(total.requests for total in totals),
            open_requests=sum(summary.open_requests for summary in summaries),
            expired=sum(total.expired for total in totals),
            declined=sum(total.declined for total in totals),
            waiting=waiting,
            active_workers=max((summary.active_workers for summary in summaries), default=0),
            resting_workers=max((summary.resting_workers for summary in summaries), default=0),
            boundaries=next((d.boundaries for d in daemons if d.boundaries), Boundaries([], [])),
            partitions=[
                PartitionView(
                    p, owners.get(p), lag, reports[p].summary.model if p in reports else 0
                )
                for p, lag in enumerate(lags)
            ],
            problems=problems,
            warnings=[
                *self._log.risks,
                *(warning for d in daemons for warning in d.warnings),
                *tight,
            ],
            checked=checked,
            unchecked=None if checked else UNCHECKED_SO_FAR if trusted else UNCHECKED,
            trusted_workers=trusted,
            overruled=sum(total.overruled for total in totals),
            promise=promise,
            paused=self.rules.paused,
            budget=self.rules.budget,
            decide_within=self.rules.decide_within,
            cost_in_effect=cost_in_effect(summaries, self.rules),
            reserved=round(sum(summary.reserved for summary in summaries), 6),
            doubts=_add(total.doubts for total in totals),
            reopened=sum(total.reopened for total in totals),
            refused=sum(total.refused for total in totals),
            away_workers=min((summary.away_workers for summary in summaries), default=0),
            forecast=forecast,
            lost_events=sum(report.lost for report in reports.values()),
        )

    async def object(self, id: str) -> ObjectView | None:
        """An object, from whichever daemon owns it."""
        number = partition_of(id.encode(), self._log.partitions)
        view: ObjectView | None = await self.query(number, Describe(id), ObjectView | None)
        return view

    async def query(self, number: int, query: Query, kind: Any) -> Any:
        """What a partition answers, as a `kind`, from whichever daemon owns it."""
        owner = self._owners().get(number)
        if owner is None or owner == self._name:
            return await self._own_answer(number, query)
        return msgspec.msgpack.decode(await self.peers.ask(owner, number, query), type=kind)

    def confusion(self, worker: str | None) -> ConfusionView:
        """A worker's confusion matrix, or a newcomer's."""
        return self._confusions.view(self._models.statistics, worker)

    async def workers(self) -> list[WorkerView]:
        """Every worker, with their labels and load summed over all partitions."""
        async with self._gathering:
            began = self._log.clock.monotonic()
            if began >= self._workers[0]:
                owners = self._owners()
                if len(owners) < self._log.partitions:
                    raise LogError("some partitions have no daemon just now")
                others = set(owners.values()) - {self._name}
                answers = await asyncio.gather(*(self.peers.ask(o) for o in others))
                own = self._log.clock.monotonic()
                tally = await workers.tally(self._ownership.owned.values())
                # With many workers this takes long enough to hold steps up.
                views = await asyncio.to_thread(
                    workers.views,
                    tally,
                    answers,
                    self._models.statistics.model,
                    self._models.statistics.rules,
                )
                now = self._log.clock.monotonic()
                self._workers = (now + _REUSE * (now - own) * (len(views) > 1000), views)
            return self._workers[1]

    def _summaries(self) -> list[Summary]:
        """Of all partitions, or else none."""
        reports = self.partitions().values()
        return [report.summary for report in reports] * (len(reports) == self._log.partitions)

    def _owners(self) -> dict[int, str]:
        owners = {p.partition: d.daemon for d in self.peers.reports() for p in d.partitions}
        return owners | {report.partition: self._name for report in self._ownership.reports()}

    def _own_report(self) -> DaemonReport:
        problems = self._ownership.problems()
        if self.watermark.retry.error:
            problems.append(f"The log cannot be reached: {self.watermark.retry.error}")
        else:
            for loop in (self._models.retry, *self.peers.retries):
                problems += loop.problems()
        clock = self.health.clock_warning()
        return DaemonReport(
            self._name,
            self._ownership.reports(),
            self._ownership.boundaries(),
            problems,
            [f"Daemon {self._name}: {clock}"] if clock else [],
            self.rules.routing,
        )

    async def _own_answer(self, number: int, query: Query) -> Any:
        partition = self._ownership.owned.get(number)
        if partition is None:
            raise LogError(f"partition {number} has no daemon just now")
        async with partition.committed() as engine:
            return answer(engine, query)

    async def _answer(self, question: Question) -> bytes:
        if question.query is None:
            return msgspec.msgpack.encode(await workers.tally(self._ownership.owned.values()))
        return msgspec.msgpack.encode(await self._own_answer(question.partition, question.query))


def _add(counts: Iterable[dict[_Key, int]]) -> dict[_Key, int]:
    total: Counter[_Key] = Counter()
    for count in counts:
        total.update(count)
    return dict(total)
