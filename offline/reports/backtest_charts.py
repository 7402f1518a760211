"""The charts of a backtest's report. Draw them within `charts.style`."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from adasprt.offline.backtest import policies
from adasprt.offline.backtest.scoring import Result, spread
from adasprt.offline.reports.charts import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY
from adasprt.policy.tables.lattice import Floats
from adasprt.schemas.stored.model import WorkerRates

#: A family's name in the legend, its colour and its marker.
_FAMILIES = {
    policies.ADA_SPRT: ("ada-sprt", BLUE, "o"),
    policies.MAJORITY: ("majority-of-K", ORANGE, "s"),
    policies.LEAD: ("lead-by-K", GREEN, "^"),
    policies.THRESHOLD: ("dawid-skene-P", PINK, "D"),
    policies.ALL_LABELS: ("all-labels", INK, "*"),
    policies.BEST_WORKER: ("best-worker", SKY, "P"),
    policies.CASCADE: ("cascade-K", GREY, "h"),
    policies.TRUSTED_ONLY: ("trusted-only", INK, "X"),
    policies.KL: ("kl", SKY, "v"),
    "kg": ("kg", GREY, "x"),
    "opt-kg": ("opt-kg", GREY, "+"),
    "kg-avg": ("kg-avg", GREY, "<"),
    "opt-kg-avg": ("opt-kg-avg", GREY, ">"),
}
_SMALL = (4.4, 3.7)
#: A band of confidence with fewer decisions in an average ordering joins its neighbour.
_FEWEST_IN_A_BAND = 15


def accuracy_against_spend(
    results: Sequence[Result], choice: Result | None, unit: str, measure: str, narrow: bool
) -> Figure:
    """One line for each family of policies, with one standard deviation between orderings.

    `unit` names what is spent: without prices, that is labels.
    """
    objects = len(results[0].right)
    figure = Figure(figsize=(4.4, 5.2) if narrow else (9.2, 4.6))
    axes = figure.subplots()
    named = set()
    for family, (name, colour, marker) in _FAMILIES.items():
        line = sorted((r for r in results if r.policy.family == family), key=_spend)
        if line:
            ours, faint = family == policies.ADA_SPRT, family in policies.GRADIENTS
            axes.errorbar(
                [_spend(result) / objects for result in line],
                [result.accuracy.mean() for result in line],
                yerr=[spread(result.accuracy) for result in line],
                xerr=[spread(result.spend) / objects for result in line],
                label=name,
                color=colour,
                marker=marker,
                markersize=10 if family == policies.ALL_LABELS else 5,
                linewidth=2.2 if ours else 1.2,
                elinewidth=0.9,
                ecolor=(colour, 0.35 if faint else 1),
                zorder=4 if ours else 2 if faint else 3,
            )
        for result in line:
            at = _spend(result) / objects, result.accuracy.mean()
            if result.policy.parameter and at not in named:
                named.add(at)
                text = f"{result.policy.parameter:g}"
                axes.annotate(text, at, (4, -10), textcoords="offset points", size=8, color=colour)
    if choice:
        point = _spend(choice) / objects, choice.accuracy.mean()
        ring = {"s": 230, "facecolors": "none", "edgecolors": RED, "linewidths": 1.6, "zorder": 5}
        axes.scatter(*point, label="recommended", clip_on=False, **ring)  # type: ignore[arg-type]
    # KG's spread can be many times the others', and must not flatten them.
    means = np.array([result.accuracy.mean() for result in results])
    reach = [
        0.005 + spread(r.accuracy) * (r.policy.family not in policies.GRADIENTS) for r in results
    ]
    axes.set_ylim((means - reach).min() - 0.005, min((means + reach).max() + 0.005, 1.005))
    axes.set(xlabel=f"{unit} per object", ylabel=measure, xlim=(0, 1.03 * axes.get_xlim()[1]))
    _percent(axes, "y")
    figure.legend(
        loc="outside lower center" if narrow else "outside right center", ncols=1 + narrow
    )
    return figure


def stopping_boundaries(
    bounds: Mapping[str, list[tuple[float, float]]], chosen: str, second_class: str
) -> Figure:
    """For each cost, the posterior between which another label is bought."""
    figure = Figure(figsize=_SMALL)
    axes = figure.subplots()
    other = "other costs tried"
    for cost, pairs in bounds.items():
        if cost == chosen:
            lower, upper = zip(*pairs, strict=True)
            axes.fill_between(range(len(pairs)), lower, upper, color=BLUE, alpha=0.12, linewidth=0)
            axes.plot(pairs, color=BLUE, linewidth=2, zorder=3)[0].set_label(f"cost {cost}")
        else:
            axes.plot(pairs, color=GREY, linewidth=0.7)[0].set_label(other)
            other = ""
    reach = max(2.5, 1.08 * np.abs(list(bounds.values())).max())
    digits = [k for k in range(1, 10) if k * math.log(10) < reach + 0.1][:: 1 + (reach > 12)]
    ticks = {0.0: "50%"}
    for k in digits:
        ticks[-math.log(10**k - 1)] = f"{10.0**-k:.{max(k - 2, 0)}%}"
        ticks[math.log(10**k - 1)] = f"{1 - 10.0**-k:.{max(k - 2, 0)}%}"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="labels so far", ylabel=f"probability of {second_class}", ylim=(-reach, reach))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def worker_map(workers: Sequence[WorkerRates], classes: Sequence[str]) -> Figure:
    """Each worker's two rates, with area by their labels."""
    figure = Figure(figsize=_SMALL)
    axes = figure.subplots()
    counts = np.array([worker.labels for worker in workers])
    axes.plot((0, 1), (1, 0), "--", color=GREY, linewidth=1, label="no better than a coin")
    axes.scatter(
        [worker.specificity for worker in workers],
        [worker.sensitivity for worker in workers],
        s=6 + 200 * counts / counts.max(initial=1) * min(1, 5 / math.sqrt(len(counts)) + 0.4),
        color=BLUE,
        alpha=0.4,
        linewidths=0,
        clip_on=False,
    )
    axes.set(xlabel=f"right on {classes[0]}", ylabel=f"right on {classes[1]}")
    axes.set(xlim=(0, 1), ylim=(0, 1))
    _percent(axes, "xy")
    figure.legend(loc="outside lower center")
    return figure


def calibration(result: Result, measure: str) -> Figure:
    """Real against stated accuracy in each band of confidence, with Wilson's 95% interval."""
    figure = Figure(figsize=_SMALL)
    axes = figure.subplots()
    count, stated, right = _pooled(result.bands)
    real, z = right / count, 1.96
    middle = (right + z * z / 2) / (count + z * z)
    reach = z * np.sqrt(right * (1 - real) + z * z / 4) / (count + z * z)
    axes.plot((0, 1), (0, 1), "--", color=GREY, linewidth=1, label="as stated")
    axes.vlines(stated / count, middle - reach, middle + reach, color=BLUE, linewidth=0.9)
    sizes = 14 + 150 * count / count.sum()
    axes.scatter(stated / count, real, s=sizes, color=BLUE, clip_on=False, zorder=3)
    axes.set_xlim(min(0.5, (stated / count).min() - 0.02), 1.01)
    axes.set_ylim(max(0, min(0.5, (middle - reach).min() - 0.02)), 1.01)
    axes.set(xlabel="stated confidence", ylabel=f"real {measure}")
    _percent(axes, "xy")
    figure.legend(loc="outside lower center")
    return figure


def _pooled(bands: Floats) -> Floats:
    starts, gathered = [0], 0.0
    for band, count in enumerate(bands[0]):
        if gathered >= _FEWEST_IN_A_BAND and bands[0, band:].sum() >= _FEWEST_IN_A_BAND:
            starts, gathered = [*starts, band], 0.0
        gathered += count
    return np.add.reduceat(bands, starts, axis=1)


def _spend(result: Result) -> float:
    return float(result.spend.mean())


def _percent(axes: Axes, which: str) -> None:
    for axis in (axes.xaxis, axes.yaxis)[which == "y" :]:
        axis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10)))
        axis.set_major_formatter(lambda share, _: f"{100 * share:z.4g}%")
