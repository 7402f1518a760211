"""A backtest as one HTML page that needs no other file."""

from collections.abc import Sequence

import jinja2
import numpy as np
from markupsafe import Markup

from adasprt.offline.backtest.advice import WORTHWHILE, Advice
from adasprt.offline.backtest.policies import ADA_SPRT
from adasprt.offline.backtest.run import Backtest
from adasprt.offline.backtest.scoring import Result
from adasprt.offline.fit import fit
from adasprt.offline.recommendation import measure, recommend, shown_cost
from adasprt.offline.reports import backtest_charts as charts
from adasprt.offline.reports.charts import as_svg, style
from adasprt.offline.reports.confusion_chart import crowd_confusion
from adasprt.offline.reports.rates import rate_columns
from adasprt.offline.spending import Cheapest, amount
from adasprt.policy.statistics.factory import statistics_for
from adasprt.policy.statistics.kinds import price_kind
from adasprt.policy.tables.frontier import frontier
from adasprt.policy.tables.solver import Experiment, solve, two_coin
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import ManyClassModel, Model, WorkerRates
from adasprt.schemas.text import printable
from adasprt.schemas.wire.times import duration

#: The busiest workers are drawn and listed; more would only make the page heavy.
_WORKERS_DRAWN, _WORKERS_LISTED = 1000, 50
#: Labels over which the flat boundaries of the non-truncated test are drawn.
_FLAT_LENGTH = 10
_CLASS_CHARACTERS = 24


def render(
    labels: LabelSet,
    found: Backtest,
    advice: Advice | None,
    cheapest: Cheapest | None = None,
    withheld: str = "",
) -> str:
    """The page's text."""
    summary = labels.summary()
    model = fit(labels, found.rules).model
    workers = sorted(model.workers, key=lambda w: (-w.labels, w.worker))[:_WORKERS_DRAWN]
    rows = found.results if found.prices else _distinct(found.results)
    ours = [result for result in rows if result.policy.family == ADA_SPRT]
    featured = advice.ada_sprt if advice else (ours or rows)[0]
    choice = advice.choice if advice and advice.saving >= WORTHWHILE else None
    choice = cheapest.choice if cheapest else choice
    unit = "spend" if found.prices else "labels"
    classes = [_quoted(name) for name in labels.classes]
    costs = dict.fromkeys(result.cost for result in found.results)
    chosen = shown_cost(featured.cost)
    rate_headings, rates = rate_columns(model, classes)
    with style():
        if isinstance(model, ManyClassModel):
            bounds = {shown_cost(c): _leader_boundaries(model, found.rules, c) for c in costs}
            stopping = charts.stopping_boundaries(bounds, chosen, "the leading class")
            stopping.axes[0].set_ylim(bottom=0)
            crowd = crowd_confusion(model, [printable(name) for name in labels.classes])
        else:
            bounds = {shown_cost(c): _boundaries(workers, found.rules, c) for c in costs}
            stopping = charts.stopping_boundaries(bounds, chosen, classes[1])
            crowd = charts.worker_map(workers, classes)
        figures = {
            name: charts.accuracy_against_spend(
                rows, choice, unit, measure(found), narrow=name == "narrow"
            )
            for name in ("wide", "narrow")
        } | {
            "boundaries": stopping,
            "workers": crowd,
            "calibration": charts.calibration(featured, measure(found)),
        }
        drawn = {name: Markup(as_svg(figure)) for name, figure in figures.items()}

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("adasprt.offline.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        cost=shown_cost, count="{:,.0f}".format, percent="{:.1%}".format, printable=printable
    )
    environment.filters.update(amount=amount, duration=duration)
    return environment.get_template("backtest.html").render(
        backtest=found,
        input=summary,
        measure=measure(found),
        unit=unit,
        recommendation=cheapest.recommendation()
        if cheapest
        else advice and recommend(found, advice),
        withheld=withheld,
        charts=drawn,
        featured=featured.summary() | {"reads_cost": featured.policy.reads_cost},
        rows=[
            found.summary(result)
            | {
                "reads_cost": result.policy.reads_cost or bool(found.prices),
                "chosen": _same(result, choice),
            }
            for result in rows
        ],
        workers=workers[:_WORKERS_LISTED],
        workers_drawn=len(workers),
        classes=classes,
        rate_headings=rate_headings,
        rates=rates,
    )


def _distinct(results: Sequence[Result]) -> list[Result]:
    """By policy, and only once where the cost makes no difference."""
    order = list(dict.fromkeys(result.policy for result in results))
    kept = [r for r in results if r.policy.reads_cost or r.cost == results[0].cost]
    return sorted(kept, key=lambda result: (order.index(result.policy), -result.cost))


def _same(result: Result, other: Result | None) -> bool:
    if other is None or result.policy != other.policy:
        return False
    return result.cost == other.cost or not result.policy.reads_cost


def _quoted(name: str) -> str:
    text = printable(name)
    return f"“{text[: _CLASS_CHARACTERS - 1]}…”" if len(text) > _CLASS_CHARACTERS else f"“{text}”"


def _leader_boundaries(model: Model, rules: Rules, cost: float) -> list[tuple[float, float]]:
    """`_boundaries` for more than two classes."""
    statistics = statistics_for(rules.changed(cost=cost), model)
    kinds = frozenset(quality + price_kind(1) for quality in statistics.qualities.values())
    planner = statistics.for_anyone(1) if rules.routing == "open" else statistics.for_roster(kinds)
    return planner.boundaries() * (1 if rules.max_labels else _FLAT_LENGTH + 1)


def _boundaries(
    workers: Sequence[WorkerRates], rules: Rules, cost: float
) -> list[tuple[float, float]]:
    """With the best workers to hand, or under open routing with whoever comes."""
    first, second, counts = np.array([(w.specificity, w.sensitivity, w.labels) for w in workers]).T
    if rules.routing == "open":
        answers = np.array([[first, 1 - first], [1 - second, second]]) * counts / counts.sum()
        experiments = [Experiment(tuple(map(tuple, answers.reshape(2, -1).tolist())))]
    else:
        experiments = [two_coin(first[i], second[i]) for i in frontier(first, second)]
    tables = solve(
        experiments, cost=cost, error_weights=rules.error_weights, max_labels=rules.max_labels
    )
    return [tables.boundaries(n) for n in range((rules.max_labels or _FLAT_LENGTH) + 1)]
