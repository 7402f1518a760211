"""The commands `plan`, `fit` and `backtest` as functions."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from adasprt.api._options import (
    READ_OPTIONS,
    checked,
    read_options_from,
    refuse_unknown,
    rules_from,
)
from adasprt.api._values import Data, as_source, plain
from adasprt.offline import fit as fitting
from adasprt.offline import plan as planning
from adasprt.offline import study
from adasprt.offline.backtest.prices import Prices
from adasprt.offline.files.labels import known_as, read_labels
from adasprt.offline.files.prices import read_prices
from adasprt.offline.files.vocabulary import require_job_classes
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.text import Source, naming
from adasprt.schemas.worker_row import WorkerRow

_COSTS = ("error_weights", "error_costs")


def plan(workers: Data, *, prior: planning.Prior = 0.5, **settings: Any) -> dict[str, Any]:
    """The test for known workers, as `adasprt plan --json` prints it.

    A row of `workers` is (worker, specificity, sensitivity[, price]), and with more than two
    `classes` (worker, accuracy[, price]). `prior` is the probability of the second class, or a list
    or dict with each class's; 0.5 makes all equally likely. The other settings are `cost`,
    `max_labels`, `error_weights` and `error_costs`, and a file may need its `encoding`.
    """
    refuse_unknown(settings, ("classes", "cost", "max_labels", *_COSTS, "encoding"))
    rules = rules_from(settings)
    if len(rules.classes) == 2:
        source = as_source(workers, "workers", WorkerRow._fields)
    else:
        source = as_source(workers, "workers", ("worker", "accuracy", "price"), optional=1)
    kinds: Any = float | list[float] | dict[str, float]
    encoding = read_options_from(settings).encoding
    given = checked("prior", prior, kinds)
    return dict(plain(planning.plan(source, rules, None if given == 0.5 else given, encoding)))


def fit(labels: Data, truth: Data | None = None, **options: Any) -> dict[str, Any]:
    """What `adasprt fit --json` prints, with the `model` and the `decisions` that it writes.

    A row of `labels` is (object, worker, label), and one of `truth` (object, label). The options
    are `cost`, `error_weights`, `error_costs`, and those for reading a label file.
    """
    refuse_unknown(options, ("cost", *_COSTS, *READ_OPTIONS))
    read = _read(labels, truth, options)
    found = fitting.fit(read, rules_from(options | {"classes": read.classes}))
    decisions = [
        {
            "object": name,
            "label": label,
            "confidence": confidence,
            **({"doubt": doubt} if doubt else {}),
        }
        for name, label, confidence, doubt in found.rows()
    ]
    document = {"input": read.summary(), **found.summary(), "model": found.model}
    return {**plain(document), "decisions": decisions}


def backtest(
    labels: Data,
    truth: Data | None = None,
    *,
    policies: Iterable[str] = (),
    costs: Iterable[float] = (),
    orderings: int | None = None,
    paper: bool = False,
    gold: int = 0,
    **options: Any,
) -> dict[str, Any]:
    """What each policy would have spent and decided, as `adasprt backtest --json` prints it.

    `labels` and `truth` are as for `fit`. The options are the command's settings, and those for
    reading a label file; `label_seconds`; `trusted_price`; and `prices`, a mapping or a table of
    workers' prices.
    """
    refuse_unknown(
        options, (*study.SETTINGS, *READ_OPTIONS, "prices", "trusted_price", "label_seconds")
    )
    seconds = options.get("label_seconds")
    keep_max_labels = options.get("max_labels") is not None
    read = _read(labels, truth, options)
    options["classes"] = read.classes
    rules = rules_from(options if keep_max_labels else options | {"max_labels": 0})
    found = study.study(
        read,
        rules,
        keep_max_labels=keep_max_labels,
        policies=checked("policies", _listed(policies), list[str]),
        costs=checked("costs", _listed(costs), list[float]),
        orderings=None if orderings is None else checked("orderings", orderings, int),
        paper=checked("paper", paper, bool),
        gold=checked("gold", gold, int),
        prices=_prices(options.get("prices"), options.get("trusted_price")),
        label_seconds=None if seconds is None else checked("label_seconds", seconds, float),
    )
    return dict(plain(found.document()))


def _read(labels: Data, truth: Data | None, options: Mapping[str, object]) -> LabelSet:
    several = isinstance(labels, list | tuple) and bool(labels)
    if several and all(isinstance(one, str | os.PathLike) for one in labels):  # type: ignore[union-attr]
        sources: list[Source] = list(labels)  # type: ignore[arg-type]
    else:
        sources = [as_source(labels, "labels", ("object", "worker", "label"))]
    true = None if truth is None else as_source(truth, "truth", ("object", "label"))
    read = read_labels(sources, true, read_options_from(options))
    with naming(known_as(sources)):
        require_job_classes(read.class_counts())
    return read


def _prices(prices: Data | None, trusted: float | None) -> Prices:
    if isinstance(prices, Mapping) and "worker" not in prices:
        prices = list(prices.items())
    return Prices(
        None if prices is None else read_prices(as_source(prices, "prices", ("worker", "price"))),
        None if trusted is None else checked("trusted_price", trusted, float),
    )


def _listed(values: object) -> list[object]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]  # type: ignore[call-overload]
