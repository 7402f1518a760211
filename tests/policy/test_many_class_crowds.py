"""The engine with its default settings among many classes, beside stopping at a lead of 2.

Run it to print the figures in docs/classes.md, which come from more orderings than the tests'.
"""

import random
from dataclasses import replace

import pytest

from adasprt.offline.backtest.run import backtest, largest_overlap
from adasprt.offline.files.labels import read_labels
from adasprt.schemas.rules import Rules
from tests.policy.confused import labelled, lazy, spread
from tests.support.needs import crowd_set


def real(name):
    return read_labels(*crowd_set(name))


def thinned(name, objects, overlap=1000, pieces=1):
    """Some of the objects that have a truth, and of their labels. Each worker becomes `pieces`."""
    whole, luck = real(name), random.Random(7)
    kept = {
        id: {
            f"{worker}.{luck.randrange(pieces)}": label
            for worker, label in luck.sample(answers, min(overlap, len(answers)))
        }
        for id in luck.sample(sorted(whole.truth), objects)
        for answers in [list(whole.labels[id].items())]
    }
    return replace(whole, labels=kept, truth={id: whole.truth[id] for id in kept})


SKEWED = [0.7, 0.18, 0.08, 0.04]
HARD = {
    "dog, 3 labels an object": lambda: thinned("dog", 600, 3),
    "web, 3 labels an object": lambda: thinned("web", 800, 3),
    "ms, workers split in 10": lambda: thinned("ms", 700, pieces=10),
    "relevance, workers split in 5": lambda: thinned("relevance", 700, pieces=5),
    "the same confusions": lambda: labelled(spread(40, 6, 0.55, 0.85, 0.9), 700, 7, traps=0.05),
    "3 labels a worker": lambda: labelled(spread(1200, 5, 0.5, 0.9), 700, 5),
    "a skewed split, 30% lazy": lambda: labelled(
        spread(42, 4, 0.7, 0.9) | {f"lazy{i}": lazy(4) for i in range(18)}, 700, 5, prior=SKEWED
    ),
    "100 classes": lambda: labelled(spread(30, 100, 0.6, 0.9, 0.5), 700, 7),
}


def ours_and_lead_by_2(labels, orderings, gold=0):
    rules = Rules(max_labels=min(10, largest_overlap(labels)))
    policies = ["ada-sprt", "lead-by-2"]
    found = backtest(labels, rules, policies=policies, orderings=orderings, gold=gold)
    return [result.summary() for result in found.results]


@pytest.mark.parametrize(("name", "goal"), [("dog", 0.235), ("ms", 0.25)])
def test_the_loss_on_public_sets(name, goal):
    """The goals are for a mean of 20 orderings. That of three has a standard error of 0.005."""
    ours, lead = ours_and_lead_by_2(real(name), 3)
    assert ours["loss"] <= min(goal + 0.01, lead["loss"])


@pytest.mark.parametrize(
    "name", ["web, 3 labels an object", "the same confusions", "3 labels a worker"]
)
def test_little_more_loss_than_lead_by_2_where_there_is_little_to_learn(name):
    ours, lead = ours_and_lead_by_2(HARD[name](), 2)
    assert ours["loss"] <= lead["loss"] + 0.015


def test_true_labels_make_confidence_honest():
    ours, _ = ours_and_lead_by_2(real("ms"), 2, gold=100)
    assert ours["confidence"] == pytest.approx(ours["accuracy"], abs=0.05)


if __name__ == "__main__":
    for name, orderings in {"dog": 20, "web": 20, "ms": 20, "relevance": 5}.items():
        ours, lead = ours_and_lead_by_2(real(name), orderings)
        taught, _ = ours_and_lead_by_2(real(name), orderings // 4, gold=100)
        stated = (f"{each['confidence']:.0%} / {each['accuracy']:.0%}" for each in (ours, taught))
        print(name, f"{100 * ours['loss']:.1f}", f"{100 * lead['loss']:.1f}", *stated, sep=" | ")
    for name, make in HARD.items():
        print(name, *(f"{100 * r['loss']:.1f}" for r in ours_and_lead_by_2(make(), 8)), sep=" | ")
