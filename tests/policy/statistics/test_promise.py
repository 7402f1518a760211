import math
import random

import msgspec
import pytest

from adasprt.policy.statistics.promise import Promise, most_catches, slips
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.promise import PromiseRecord


def promise(expected=None, partitions=1, record=None, target=0.9, **settings):
    rules = Rules(target_accuracy=target, expected_objects=expected, **settings)
    return Promise(rules, partitions, record)


def play(promises, objects, wrong, *, delay=0, doubt=0.01):
    """Offer decisions that all claim little doubt. Audits are answered `delay` offers later.

    Returns the wrong decisions so far, by the number of decisions; and how many passed.
    """
    mistakes, passed, audits, waiting = [], 0, [], []

    def decide(kept, is_wrong):
        kept.count_decision()
        mistakes.append((mistakes[-1] if mistakes else 0) + is_wrong)

    number = 0
    while len(mistakes) < objects:
        if number < objects:
            waiting.append((number, promises[number % len(promises)], wrong(number)))
        while audits and audits[0][0] <= number:
            _, kept, is_wrong = audits.pop(0)
            kept.record.close_audit(right=not is_wrong)
            decide(kept, False)
        while waiting and (ruling := waiting[0][1].rule(str(waiting[0][0]), doubt)) != "wait":
            _, kept, is_wrong = waiting.pop(0)
            if ruling == "audit":
                audits.append((number + delay, kept, is_wrong))
            else:
                passed += ruling == "pass"
                decide(kept, is_wrong and ruling == "pass")
        assert audits or not waiting, "nothing will end the wait"
        number += 1
    return mistakes, passed


@pytest.mark.parametrize(("mistakes", "rate"), [(15, 0.5), (40, 0.3), (250, 0.125), (3, 0.5)])
def test_the_catches_allowed_are_the_most_that_the_binomial_bears(mistakes, rate):
    def chance(k):
        n = mistakes + k
        return sum(math.comb(n, i) * rate**i * (1 - rate) ** (n - i) for i in range(k))

    catches = most_catches(mistakes, rate, 0.025)
    assert chance(catches) <= 0.025 < chance(catches + 1)


def test_the_bound_at_every_count_is_crossed_no_more_often_than_stated():
    rate, alive, crossed = 0.3, {0: 1.0}, 0.0
    # Exactly, over all sequences of 400 mistakes, by the number that were caught.
    for total in range(1, 401):
        after = {}
        for caught, chance in alive.items():
            after[caught + 1] = after.get(caught + 1, 0) + chance * rate
            if total - caught > slips(caught, rate, 0.05):
                crossed += chance * (1 - rate)
            else:
                after[caught] = after.get(caught, 0) + chance * (1 - rate)
        alive = after
    assert 0.04 < crossed <= 0.05


@pytest.mark.parametrize("expected", [None, 600])
@pytest.mark.parametrize(("partitions", "delay"), [(1, 0), (1, 25), (2, 5)])
def test_holds_against_workers_who_are_sure_and_turn_wrong(expected, partitions, delay):
    missed = 0
    for seed in range(60):
        promises = [promise(expected, partitions, seed=seed) for _ in range(partitions)]
        mistakes, passed = play(promises, 600, lambda number: number >= 300, delay=delay)
        missed += any(wrong > 0.1 * (expected or n) + 1e-9 for n, wrong in enumerate(mistakes, 1))
        assert passed > 10
        assert sum(kept.record.most_wrong for kept in promises) <= 60
    assert missed <= 3


def test_good_workers_are_audited_less_and_less():
    kept, luck = promise(), random.Random(0)
    mistakes, passed = play([kept], 12_000, lambda _: luck.random() < 0.01)
    assert kept.record.round.rate < 0.04
    assert passed > 10_000
    assert mistakes[-1] <= kept.record.most_wrong <= 1200


def test_past_the_expected_count_it_holds_at_every_count():
    kept = promise(300)
    mistakes, _ = play([kept], 2000, lambda number: number % 20 == 0)
    assert kept.record.round.mistakes is None
    assert kept.record.round.passed > 500
    assert all(wrong <= 0.1 * max(n, 300) for n, wrong in enumerate(mistakes, 1))


def test_an_open_audit_counts_as_a_catch_until_it_is_answered():
    kept = promise(1000)
    rulings = [kept.rule(str(number), 0.01) for number in range(200)]
    assert rulings.count("audit") > most_catches(100, kept.record.round.rate, 0.025)
    # Only as many pass as may all be wrong.
    assert rulings.count("pass") == 100
    assert rulings[-1] == "wait"
    for _ in range(rulings.count("audit")):
        kept.record.close_audit(right=True)
    assert kept.rule("next", 0.01) in ("pass", "audit")


def test_doubtful_decisions_go_to_the_trusted_worker():
    kept = promise(1000)
    assert kept.rule("a", 0.45) == kept.rule("b", math.inf) == "refuse"
    assert kept.record.audits == kept.record.most_wrong == 0


def test_carries_on_from_its_record_and_new_terms_keep_the_old_mistakes():
    first = promise(1000)
    play([first], 400, lambda _: False)
    stored = msgspec.msgpack.encode(first.record)

    def restored(expected):
        return promise(expected, record=msgspec.msgpack.decode(stored, type=PromiseRecord))

    again = restored(1000)
    assert [again.rule(id, 0.01) for id in "abcdefghij"] == [
        first.rule(id, 0.01) for id in "abcdefghij"
    ]
    larger = restored(1500).record
    assert (larger.written_off, larger.round.mistakes, larger.round.number) == (100, 50, 1)
