"""What a team with a few models and an expert would try first."""

import numpy as np

from adasprt.offline.backtest.supply import LabelSupply, NumberedLabels
from adasprt.policy.learning.em import UNKNOWN, Ints
from adasprt.policy.learning.history import UNMEASURED
from adasprt.schemas.rules import Rules

#: The labels for which the accuracy of an unmeasured worker counts in anyone's.
_ASSUMED_LABELS = 4


def trusted_only(supply: LabelSupply) -> None:
    """Give every object to the trusted worker."""
    for item in supply.objects:
        supply.decide(item, supply.ask_trusted(item), 1.0)


def cascade(supply: LabelSupply, rules: Rules, votes: int) -> None:
    """Ask random workers until `votes` agree, and the trusted worker at the first dissent."""
    for item in supply.objects:
        first, *others = supply.workers[item][: min(votes, rules.max_labels or votes)]
        label = supply.buy(item, first)
        if any(supply.buy(item, worker) != label for worker in others):
            label = supply.ask_trusted(item)
        supply.decide(item, label, 1.0)


def best_worker(supply: LabelSupply, crowd: NumberedLabels, truth: Ints, rules: Rules) -> None:
    """One label, from whoever loses least in hindsight among those who labelled the object.

    It alone reads the truth, as a user could not. Its confidence is that worker's accuracy.
    """
    costs = rules.cost_matrix
    seen = np.full(crowd.worker_count, float(_ASSUMED_LABELS))
    right = UNMEASURED * seen
    lost = (seen - right) * np.sum(costs) / (len(costs) * (len(costs) - 1))
    for answers, true in zip(crowd.answers, truth.tolist(), strict=True):
        for worker, label in answers.items() if true != UNKNOWN else ():
            seen[worker] += 1
            right[worker] += label == true
            lost[worker] += costs[true][label]
    loss = (lost / seen + rules.cost * np.array(crowd.prices)).tolist()
    for item in supply.objects:
        worker = min(supply.workers[item], key=loss.__getitem__)
        supply.decide(item, supply.buy(item, worker), right[worker] / seen[worker])
