"""How the job is going to end, in the status's numbers and words."""

import math
from collections.abc import Callable, Sequence

from adasprt.daemon.clock import Clock
from adasprt.policy.engine.summary import Summary
from adasprt.policy.forecast import Forecaster, Prospect
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.times import format_seconds
from adasprt.schemas.wire.views import Forecast

_EVERY = 0.5
#: A limit is worth a warning once it leaves this few labels an object beyond the least.
_SPARE = 0.5
#: Fewer objects than this are the end of a job, and no sign of how it goes.
_MANY = 20
#: Waiting for the best workers is slow once this share of the others goes without work.
_IDLE = 0.25


class Prospects:
    """Follows the whole job. `summaries` gives nothing until every partition is known."""

    def __init__(
        self, clock: Clock, summaries: Callable[[], Sequence[Summary]], rules: Callable[[], Rules]
    ) -> None:
        self._clock, self._summaries, self._rules = clock, summaries, rules
        self._forecaster = Forecaster()

    async def run(self) -> None:
        """Watch until cancelled."""
        while True:
            self.note()
            await self._clock.sleep(_EVERY)

    def note(self) -> None:
        """Take the numbers as they stand."""
        if summaries := self._summaries():
            self._forecaster.note(self._clock.time(), summaries, self._rules())

    def outlook(self) -> tuple[Forecast, list[str], list[str]]:
        """The forecast, the limits that cannot be met, and the warnings."""
        now, summaries, rules = self._clock.time(), self._summaries(), self._rules()
        if not summaries:
            return Forecast(), [], []
        prospect = self._forecaster.forecast(now, summaries, rules)
        seconds = prospect.seconds
        due = [summary.next_deadline for summary in summaries if summary.next_deadline]
        forecast = Forecast(
            seconds=None if seconds is None else round(seconds, 1),
            finish=None if rules.paused or not seconds else _time(now + seconds),
            labels=prospect.labels,
            spend=None if prospect.spend is None else round(prospect.spend, 2),
            next_deadline=_time(min(due)) if due else None,
            late=sum(summary.late for summary in summaries),
            short=sum(summary.short for summary in summaries),
            advice=None if due or rules.paused else _advice(summaries, rules, prospect),
        )
        problems = _problems(forecast, summaries, rules)
        return forecast, problems, [] if problems else _warnings(prospect, summaries, rules)


def cost_in_effect(summaries: Sequence[Summary], rules: Rules) -> float:
    """The mean over the open objects of the `cost` that their partitions plan at."""
    open = sum(summary.open for summary in summaries)
    if rules.budget is None or not open:
        return rules.cost
    return float(f"{sum(summary.cost * summary.open for summary in summaries) / open:.3g}")


def _problems(forecast: Forecast, summaries: Sequence[Summary], rules: Rules) -> list[str]:
    found = []
    if rules.paused and forecast.next_deadline:
        found.append(
            f"The job is paused, and its deadlines still pass. From {forecast.next_deadline} on, "
            "objects are decided with the labels that they have."
        )
    elif forecast.late:
        least = "a label" if rules.min_labels < 2 else "their min_labels"
        found.append(
            f"The deadline cannot be met: at the workers' pace, about {_objects(forecast.late)} "
            f"will be decided without {least}. Allow more time, or add workers."
        )
    if forecast.short:
        found.append(
            f"The budget cannot be met: about {_objects(forecast.short)} will be decided without "
            "a label. Raise budget."
        )
    away = sum(summary.waiting.get("away", 0) for summary in summaries)
    if away and not (rules.paused or any(summary.open_requests for summary in summaries)):
        how = "not asking for work" if rules.routing == "pull" else "away, or at capacity 0"
        found.append(
            f"Nothing moves: the workers worth asking about {_objects(away)} are {how}. Set "
            "those who will not come back inactive."
        )
    return found


def _warnings(prospect: Prospect, summaries: Sequence[Summary], rules: Rules) -> list[str]:
    found, enough = [], max(1, rules.min_labels) + _SPARE
    if sum(summary.open for summary in summaries) >= _MANY and not 0 < rules.max_labels < enough:
        limits = {"deadline": prospect.in_time, "budget": prospect.in_budget}
        found += [
            f"The {name} leaves about {each:.1f} labels an object, so few doubts can be settled "
            "and more decisions will be wrong."
            for name, each in limits.items()
            if each < enough
        ]
    return found


def _advice(summaries: Sequence[Summary], rules: Rules, prospect: Prospect) -> str | None:
    """Whether waiting for the best workers is what makes the job slow."""
    waiting = sum(summary.waiting.get("busy", 0) for summary in summaries)
    if prospect.idle < _IDLE or waiting < _MANY:
        return None
    sign = "asks for work are refused" if rules.routing == "pull" else "workers have room"
    return (
        f"Waiting for the best workers makes this job slow: {_objects(waiting)} wait for them, "
        f"while {prospect.idle:.0%} of the {sign}. That is cheapest. To finish sooner, set "
        "decide_within."
    )


def _time(seconds: float) -> str:
    return format_seconds(math.ceil(seconds))


def _objects(count: int) -> str:
    return f"{count:,} object{'s' * (count != 1)}"
