import random

import pytest

from adasprt.policy.learning.em import UNKNOWN
from adasprt.policy.learning.window import NOBODY, Numbering, Window
from adasprt.schemas.stored.evidence import Evidence


def by_first_use(values):
    numbers = {}
    return [numbers.setdefault(value, len(numbers)) for value in values]


@pytest.mark.parametrize("seed", range(10))
def test_it_holds_what_the_end_of_a_plain_list_holds(seed):
    luck, size, numbering = random.Random(seed), 30, Numbering([NOBODY])
    window, entries, fitted = Window(size, numbering.numbers), [], 0
    for step in range(120):
        rows = [
            (f"o{step + luck.randrange(6)}", f"w{luck.randrange(9)}", luck.randrange(2))
            for _ in range(luck.choice([1, 2, 5, 20, 70]))
        ]
        gold = [
            (f"o{step + luck.randrange(3)}", luck.randrange(2)) for _ in range(luck.randrange(3))
        ]
        window.add(Evidence(*map(list, zip(*rows, strict=True)), gold), fitted=False)
        entries += rows + [(name, NOBODY, truth) for name, truth in gold]
        if luck.random() < 0.5:
            continue

        window.advance()
        sample, start = window.sample(), max(0, len(entries) - size)
        votes, ids = sample.votes, list(numbering)
        names, workers, labels = zip(*(row for row in entries[start:] if row[1]), strict=True)
        truth = {name: label for name, worker, label in entries[start:] if not worker}
        assert by_first_use(votes.objects.tolist()) == by_first_use(names)
        assert [ids[number] for number in sample.workers[votes.workers]] == list(workers)
        assert votes.labels.tolist() == list(labels)
        assert sample.gold[votes.objects].tolist() == [truth.get(name, UNKNOWN) for name in names]
        old = entries[start:fitted]
        assert sample.fitted == sum(bool(worker) for _, worker, _ in old)
        both = {row[0] for row in old if row[1]} & {row[0] for row in old if not row[1]}
        assert sample.fitted_gold == len(both)
        window.mark_fitted()
        fitted = len(entries)
