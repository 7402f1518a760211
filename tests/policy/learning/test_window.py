import random

import numpy as np
import pytest

from adasprt.policy.learning.em import UNKNOWN
from adasprt.policy.learning.window import NOBODY, Numbering, Window
from adasprt.schemas.stored.evidence import Evidence


@pytest.mark.parametrize("seed", range(10))
def test_every_object_in_it_is_whole_and_no_label_leaves_unseen(seed):
    """A label's strength is its serial number, by which the test knows it again."""
    luck, size, numbering = random.Random(seed), 60, Numbering([NOBODY])
    window, given, truths, serials = (
        Window(size, lambda ids: 2 * numbering.numbers(ids)),
        {},
        {},
        [],
    )
    unseen, verified, seen, returns = set(), set(), set(), 0
    for step in range(150):
        evidence = Evidence()
        for _ in range(luck.choice([1, 2, 5, 20])):
            object, worker = f"o{step + luck.randrange(25)}", f"w{luck.randrange(9)}"
            labels, place = given.setdefault(object, {}), len(evidence.labels)
            if worker in labels:
                evidence.retracted.append((object, worker, place))
                unseen.discard(labels.pop(worker)[1])
            evidence.before_labels.append(dict(labels))
            labels[worker] = label, serial = luck.randrange(2), float(len(serials))
            serials.append((object, worker, label))
            unseen.add(serial)
            evidence.objects.append(object)
            evidence.workers.append(worker)
            evidence.labels.append(label)
            evidence.strengths.append((place, serial))
        if luck.random() < 0.3:
            object = luck.choice(list(given))
            truths[object] = luck.randrange(2)
            verified.add(object)
            evidence.gold, evidence.before_gold = [(object, truths[object])], [dict(given[object])]
        for half in evidence.halves() if not evidence.gold else [evidence]:
            window.add(half, fitted=False)
        if luck.random() < 0.5 and not window.full:
            continue

        window.advance()
        sample, ids, found = window.sample(), list(numbering), {}
        votes, held = sample.votes, sample.strengths.tolist()
        for at, serial in enumerate(held):
            object, worker, label = serials[int(serial)]
            assert (ids[sample.workers[votes.workers[at]] // 2], votes.labels[at]) == (
                worker,
                label,
            )
            found.setdefault((object, votes.objects[at]), []).append((worker, (label, serial)))
        assert len(found) == len({id for id, _ in found}) == np.count_nonzero(votes.overlap)
        for (object, number), labels in found.items():
            assert sorted(labels) == sorted(given[object].items())
            assert sample.gold[number] in (truths.get(object), UNKNOWN)
        assert verified <= {id for id, number in found if sample.gold[number] != UNKNOWN}
        new = sample.strengths[sample.fitted :][~sample.returned[sample.fitted :]]
        assert set(new.tolist()) == unseen
        assert set(held[: sample.fitted]) <= seen
        assert len(held) <= 3 * size
        window.mark_fitted()
        unseen, verified, seen = set(), set(), set(held)
        returns += sample.returned.any()
    assert returns > 10
