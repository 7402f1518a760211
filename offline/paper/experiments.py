"""Every experiment of the paper, with the published figures beside ours."""

from collections.abc import Mapping
from dataclasses import dataclass

from adasprt.offline.backtest.run import backtest, largest_overlap
from adasprt.offline.backtest.scoring import spread
from adasprt.offline.paper import published, simulated
from adasprt.offline.paper.simulated import BoundaryCurves, MeanOutcome
from adasprt.offline.paper.simulation import Pool
from adasprt.offline.tasks import Runner, in_turn
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.rules import Rules

CROWD_SETS = tuple(published.TABLE_2_LABELS)


@dataclass(frozen=True)
class Sizes:
    """Replications of each simulated experiment, and orderings of the real sets."""

    table_1: int
    kl: int
    class_prior: int
    orderings: int


PUBLISHED_SIZES = Sizes(table_1=50_000, kl=500_000, class_prior=5000, orderings=20)
QUICK_SIZES = Sizes(table_1=10_000, kl=10_000, class_prior=100, orderings=2)


@dataclass(frozen=True)
class Table1Row:
    """Means for one object."""

    max_labels: int
    labels: float
    accuracy: float
    loss: float
    published_labels: float
    published_accuracy: float
    published_loss: float


@dataclass(frozen=True)
class Table2Row:
    """Means over the orderings. The paper gives a count of labels only for Ada-SPRT."""

    data: str
    policy: str
    cost: float
    labels: float
    accuracy: float
    accuracy_sd: float
    published_labels: int | None
    published_accuracy: float


@dataclass(frozen=True)
class Findings:
    """What `adasprt paper --json` prints."""

    seed: int
    sizes: Sizes
    #: The simulated workers' specificity and sensitivity.
    workers: list[tuple[float, float]]
    boundaries: list[BoundaryCurves]
    table_1: list[Table1Row]
    kl: list[MeanOutcome]
    class_prior: list[MeanOutcome]
    table_2: list[Table2Row]
    #: The sets of Table 2 that were not given.
    skipped: list[str]


def rerun(
    crowds: Mapping[str, LabelSet], sizes: Sizes, seed: int = 0, runner: Runner = in_turn
) -> Findings:
    """Run the simulated experiments, and Table 2 on those of `CROWD_SETS` that are in `crowds`."""
    pool = Pool.on_quarter_circle(seed)
    return Findings(
        seed=seed,
        sizes=sizes,
        workers=list(zip(pool.specificity.tolist(), pool.sensitivity.tolist(), strict=True)),
        boundaries=simulated.boundaries(pool),
        table_1=[
            Table1Row(o.max_labels, o.labels, o.accuracy, o.loss, *published.TABLE_1[o.max_labels])
            for o in simulated.truncation(pool, sizes.table_1, seed, runner)
        ],
        kl=simulated.against_kl(pool, sizes.kl, seed, runner),
        class_prior=simulated.class_prior(pool, sizes.class_prior, seed, runner),
        table_2=[
            row
            for name, labels in crowds.items()
            for row in _table_2(name, labels, sizes.orderings, seed, runner)
        ],
        skipped=[name for name in CROWD_SETS if name not in crowds],
    )


def _table_2(
    name: str, labels: LabelSet, orderings: int, seed: int, runner: Runner
) -> list[Table2Row]:
    accuracies = published.TABLE_2_ACCURACY[name]
    found = backtest(
        labels,
        Rules(max_labels=largest_overlap(labels), seed=seed),
        policies=list(accuracies),
        costs=published.TABLE_2_COSTS,
        orderings=orderings,
        paper=True,
        runner=lambda title, tasks: runner(f"Table 2, {name}: {title}", tasks),
    )
    return [
        Table2Row(
            name,
            policy,
            result.cost,
            float(result.labels.mean()),
            float(result.accuracy.mean()),
            spread(result.accuracy),
            published.TABLE_2_LABELS[name][column] if policy == "ada-sprt" else None,
            accuracies[policy][column],
        )
        for result in found.results
        for policy, column in [(result.policy.name, published.TABLE_2_COSTS.index(result.cost))]
    ]
