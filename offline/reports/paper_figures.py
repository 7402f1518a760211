"""The paper's figures, drawn from a rerun."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from adasprt.offline.paper.experiments import Findings, Table2Row
from adasprt.offline.paper.simulated import PRIORS, MeanOutcome
from adasprt.offline.reports.charts import BLUE, GREEN, ORANGE, PINK, RED, SKY, as_png, style

#: A method's name in the legend, its colour and its marker.
_METHODS = {
    "ada-sprt": ("Ada-SPRT", BLUE, "o"),
    "kl": ("KL", ORANGE, "s"),
    "true": ("true prior", BLUE, "o"),
    "learned": ("learned prior", GREEN, "^"),
    "wrong": ("prior taken as 0.5", ORANGE, "x"),
    "kg": ("KG", ORANGE, "s"),
    "opt-kg": ("Opt-KG", GREEN, "^"),
    "kg-avg": ("KG Avg", RED, "D"),
    "opt-kg-avg": ("Opt-KG Avg", PINK, "v"),
}


def draw(findings: Findings) -> dict[str, bytes]:
    """PNG files by name."""
    with style():
        figures = {
            "boundaries.png": _workers_and_boundaries(findings),
            "kl.png": _by_prior(findings.kl),
            "class-prior.png": _by_prior(findings.class_prior),
        }
        if findings.table_2:
            figures["table-2.png"] = _table_2(findings.table_2)
        return {name: as_png(figure) for name, figure in figures.items()}


def _workers_and_boundaries(findings: Findings) -> Figure:
    figure = Figure(figsize=(9, 3.4))
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.7))
    left.scatter(*zip(*findings.workers, strict=True), s=14, color=BLUE)
    left.set(title="Simulated workers", xlabel="specificity", ylabel="sensitivity", aspect="equal")
    for bounds, colour in zip(findings.boundaries, (ORANGE, GREEN, SKY, BLUE), strict=True):
        right.plot(bounds.upper, ".-", color=colour, label=f"T = {bounds.max_labels}")
        right.plot(bounds.lower, ".-", color=colour)
    right.set(title="Stopping boundaries", xlabel="labels so far", ylabel="log-likelihood ratio")
    right.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 5, 10)))
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _by_prior(outcomes: list[MeanOutcome]) -> Figure:
    figure = Figure(figsize=(9, 3.2))
    panels = figure.subplots(1, len(PRIORS))
    for axes, prior in zip(panels, PRIORS, strict=True):
        for method in dict.fromkeys(outcome.method for outcome in outcomes):
            name, colour, marker = _METHODS[method]
            line = [o for o in outcomes if (o.method, o.prior) == (method, prior)]
            labels, accuracy = [o.labels for o in line], [o.accuracy for o in line]
            axes.plot(labels, accuracy, color=colour, marker=marker, label=name)
        axes.set(title=f"class prior {prior}", xlabel="labels per object")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    panels[0].set_ylabel("accuracy")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _table_2(rows: list[Table2Row]) -> Figure:
    sets = list(dict.fromkeys(row.data for row in rows))
    figure = Figure(figsize=(9, 3.6))
    panels = figure.subplots(1, len(sets), squeeze=False)[0]
    for axes, data in zip(panels, sets, strict=True):
        for policy in dict.fromkeys(row.policy for row in rows):
            name, colour, marker = _METHODS[policy]
            line = [row for row in rows if (row.data, row.policy) == (data, policy)]
            costs = [row.cost for row in line]
            axes.plot(costs, [r.accuracy for r in line], color=colour, marker=marker, label=name)
            axes.plot(costs, [r.published_accuracy for r in line], ":", color=colour)
        axes.set_xscale("log", base=2)
        axes.set_xticks(costs, [f"1/{1 / cost:.0f}" for cost in costs])
        axes.invert_xaxis()
        axes.set(title=f"{data} (dotted: as published)", xlabel="cost")
        axes.yaxis.set_major_locator(MaxNLocator(steps=(1, 2, 5, 10)))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panels[0].set_ylabel("accuracy")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
