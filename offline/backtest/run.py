"""What each policy would have spent and decided on labels that are already bought."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from adasprt.offline.backtest import confusion, escalation, two_coin, voting
from adasprt.offline.backtest import policies as names
from adasprt.offline.backtest.engine import ada_sprt
from adasprt.offline.backtest.knowledge_gradient import knowledge_gradient
from adasprt.offline.backtest.policies import Policy, parse_policies
from adasprt.offline.backtest.prices import NO_PRICES, Prices
from adasprt.offline.backtest.scoring import Result, Run, score
from adasprt.offline.backtest.supply import LabelSupply, NumberedLabels, Ordering
from adasprt.offline.backtest.timed import LABEL_SECONDS, needs_clock, timed_ada_sprt
from adasprt.offline.fit import fit
from adasprt.offline.tasks import Runner, in_turn
from adasprt.policy.learning.em import UNKNOWN, Ints
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet
from adasprt.schemas.rules import Rules
from adasprt.schemas.unchecked import FEWEST_TRUTHS

MOST_ORDERINGS = 1000
#: KG runs this many orderings side by side.
_LANES = 20
_ROUNDING = 1 + 1e-9
_OURS = Policy(names.ADA_SPRT)


@dataclass(frozen=True)
class Backtest:
    """The results, by cost and then by policy, and how they were had."""

    results: list[Result]
    rules: Rules
    orderings: int
    paper: bool
    gold: int
    #: Without true labels, "accuracy" is agreement with a fit to all of the file.
    has_truth: bool
    #: How many objects each ordering is scored on.
    scored: int
    prices: Prices = NO_PRICES
    label_seconds: float = LABEL_SECONDS
    #: Whether Ada-SPRT ran on a simulated clock, with all objects at once.
    timed: bool = False

    @property
    def limited(self) -> bool:
        """Whether there is a deadline or a budget."""
        return self.rules.decide_within is not None or self.rules.budget is not None

    def passed_limits(self, result: Result) -> list[str]:
        """Those that a policy passes on average, by the settings' names."""
        used = {"decide_within": result.seconds, "budget": float(result.spend.mean())}
        allowed = {name: getattr(self.rules, name) for name in used}
        return [n for n, most in allowed.items() if most is not None and used[n] > most * _ROUNDING]

    def summary(self, result: Result) -> dict[str, Any]:
        """A result's figures, with the limits that it passes."""
        return result.summary() | {"over": self.passed_limits(result)}

    @property
    def checked(self) -> bool:
        """Whether Ada-SPRT had true or trusted labels to back its confidence."""
        return self.gold >= FEWEST_TRUTHS or self.prices.trusted is not None


def backtest(
    labels: LabelSet,
    rules: Rules,
    *,
    policies: Sequence[str] = (names.ADA_SPRT,),
    costs: Sequence[float] = (),
    sweep: Sequence[float] = (),
    orderings: int = 20,
    paper: bool = False,
    gold: int = 0,
    prices: Prices = NO_PRICES,
    label_seconds: float | None = None,
    runner: Runner = in_turn,
) -> Backtest:
    """Run each policy at each cost (by default the rules') on the same random orderings.

    Ada-SPRT alone is also run at the costs in `sweep`. `gold` objects have their true label
    revealed at the start, and are not scored. With `paper`, Ada-SPRT and KL follow the paper's
    protocol. `label_seconds`, a deadline, a budget or `pull` puts Ada-SPRT on a simulated clock.
    """
    timed = label_seconds is not None or needs_clock(rules)
    label_seconds = LABEL_SECONDS if label_seconds is None else label_seconds
    _check_time(rules, label_seconds, paper and timed)
    labels = prices.usable(labels)
    _check(labels, orderings, gold)
    chosen = parse_policies(policies, rules.max_labels or largest_overlap(labels))
    _check_trusted(chosen, rules, prices, paper)
    rules = rules.changed(classes=labels.classes)
    if len(labels.classes) > 2:
        _refuse_two_class_policies(chosen, paper, len(labels.classes))
    by_cost = {cost: rules.changed(cost=cost) for cost in costs or [rules.cost]}
    reference = labels.truth or {name: label for name, (label, _) in fit(labels).decisions.items()}
    truth = np.array([reference.get(name, UNKNOWN) for name in sorted(labels.labels)])
    trial = _Trial(NumberedLabels.of(labels, prices), truth, gold, paper, label_seconds, timed)

    gradients = [policy for policy in chosen if policy.family in names.GRADIENTS]
    priced = [policy for policy in chosen if policy.reads_cost and policy not in gradients]
    if gradients and _OURS not in priced:
        priced.append(_OURS)
    swept = [cost for cost in sweep if cost not in by_cost and _OURS in chosen]
    batches = [(priced, each) for each in by_cost.values()]
    batches += [([_OURS], rules.changed(cost=cost)) for cost in swept]
    batches.append(([policy for policy in chosen if not policy.reads_cost], rules))
    tasks = [
        partial(trial.run, batch, each, index)
        for index in range(orderings)
        for batch, each in batches
        if batch
    ]
    runs: dict[_Key, list[Run]] = defaultdict(list)
    for found in runner("Backtesting", tasks):
        for key, run in found:
            runs[key].append(run)

    tasks = [
        partial(trial.run_gradient, policy, each, start, leader[start : start + _LANES])
        for cost, each in by_cost.items()
        for policy in gradients
        for leader in [runs[_OURS, cost]]
        for start in range(0, orderings, _LANES)
    ]
    for found in runner("KG and Opt-KG", tasks) if tasks else ():
        for key, run in found:
            runs[key].append(run)

    rows = [*product(by_cost, chosen), *product(swept, [_OURS])]
    results = [Result.of(policy, cost, runs[_key(policy, cost)]) for cost, policy in rows]
    scored = int(np.count_nonzero(truth != UNKNOWN)) - gold
    has_truth = bool(labels.truth)
    return Backtest(
        results, rules, orderings, paper, gold, has_truth, scored, prices, label_seconds, timed
    )


def largest_overlap(labels: LabelSet) -> int:
    """The most labels that one object has, up to the most that `max_labels` may be."""
    return min(max(map(len, labels.labels.values()), default=0), limits.WORKERS_PER_OPEN_OBJECT)


def _check(labels: LabelSet, orderings: int, gold: int) -> None:
    if not labels.labels:
        raise InputError("there are no labels to backtest")
    if not 1 <= orderings <= MOST_ORDERINGS:
        raise InputError(f"orderings: must be between 1 and {MOST_ORDERINGS}, got {orderings}")
    if gold and not labels.truth:
        raise InputError("gold: there are no true labels to reveal; give --truth")
    if gold and not 0 < gold < len(labels.truth):
        raise InputError(
            f"gold: must be between 0 and {len(labels.truth) - 1}, to leave some of the "
            f"{len(labels.truth)} true labels for scoring, got {gold}"
        )


def _check_time(rules: Rules, label_seconds: float, timed_paper: bool) -> None:
    if not 0.001 <= label_seconds <= 86400:
        raise InputError(f"label_seconds: must be between 0.001 and 86400, got {label_seconds}")
    if rules.paused:
        raise InputError("paused: a paused job buys no labels, so there is nothing to backtest")
    if timed_paper:
        raise InputError("paper: the paper's protocol knows no time, deadline, budget or pull")


def _refuse_two_class_policies(chosen: list[Policy], paper: bool, classes: int) -> None:
    only = f"is for two classes, and the labels have {classes}"
    if paper:
        raise InputError(f"paper: the paper's protocol {only}")
    if rivals := [policy.name for policy in chosen if policy.family in names.RIVALS]:
        raise InputError(f"policy: {rivals[0]} {only}")


def _check_trusted(chosen: list[Policy], rules: Rules, prices: Prices, paper: bool) -> None:
    if prices.trusted is None:
        if rules.target_accuracy is not None:
            raise InputError("target_accuracy: needs a trusted worker; give --trusted-price")
        for policy in chosen:
            if policy.family in names.ESCALATING:
                raise InputError(
                    f"policy: {policy.name} needs a trusted worker; give --trusted-price"
                )
    elif paper or any(policy.family in names.GRADIENTS for policy in chosen):
        raise InputError("trusted_price: the paper's protocol and KG know no trusted worker")


_Key = tuple[Policy, float | None]


def _key(policy: Policy, cost: float) -> _Key:
    """A policy that ignores the cost is run once for all costs."""
    return policy, cost if policy.reads_cost else None


@dataclass(frozen=True)
class _Trial:
    """What all runs share. It hands a policy a supply, and keeps the truth to itself."""

    crowd: NumberedLabels
    truth: Ints
    gold: int
    paper: bool
    label_seconds: float
    timed: bool

    def run(self, policies: list[Policy], rules: Rules, index: int) -> list[tuple[_Key, Run]]:
        ordering = self._ordering(rules, index)
        runs = []
        for policy in policies:
            supply = LabelSupply(self.crowd, ordering, self.truth)
            self._play(policy, supply, rules)
            runs.append((_key(policy, rules.cost), self._score(supply, rules)))
        return runs

    def run_gradient(
        self, policy: Policy, rules: Rules, start: int, leader: list[Run]
    ) -> list[tuple[_Key, Run]]:
        """Run a KG variant on the orderings from `start`, spending as Ada-SPRT did in `leader`."""
        supplies = [
            LabelSupply(self.crowd, self._ordering(rules, start + i)) for i in range(len(leader))
        ]
        budgets = [run.bought.astype(np.intp) for run in leader]
        if policy.family.endswith("-avg"):
            for supply, budget in zip(supplies, budgets, strict=True):
                budget[:] = math.ceil(budget[supply.objects].mean())
        knowledge_gradient(supplies, budgets, optimistic=policy.family.startswith("opt-"))
        return [(_key(policy, rules.cost), self._score(supply, rules)) for supply in supplies]

    def _score(self, supply: LabelSupply, rules: Rules) -> Run:
        return score(supply, self.truth, rules, self.label_seconds)

    def _ordering(self, rules: Rules, index: int) -> Ordering:
        return Ordering.draw(self.crowd, self.truth, self.gold, rules.seed, index)

    def _play(self, policy: Policy, supply: LabelSupply, rules: Rules) -> None:
        dawid_skene = two_coin if len(rules.classes) == 2 else confusion
        match policy.family:
            case names.ADA_SPRT if self.paper:
                two_coin.published_ada_sprt(supply, rules)
            case names.ADA_SPRT if self.timed:
                timed_ada_sprt(supply, rules, self.label_seconds)
            case names.ADA_SPRT:
                ada_sprt(supply, rules)
            case names.KL:
                two_coin.kl(supply, rules, self.paper)
            case names.MAJORITY:
                voting.majority(supply, rules, int(policy.parameter))
            case names.LEAD:
                voting.lead(supply, rules, int(policy.parameter))
            case names.THRESHOLD:
                dawid_skene.threshold(supply, rules, policy.parameter)
            case names.BEST_WORKER:
                escalation.best_worker(supply, self.crowd, self.truth, rules)
            case names.CASCADE:
                escalation.cascade(supply, rules, int(policy.parameter))
            case names.TRUSTED_ONLY:
                escalation.trusted_only(supply)
            case names.ALL_LABELS:
                dawid_skene.all_labels(supply, rules)
