import math

import pytest
from msgspec.structs import replace

from adasprt.policy.learning import mistakes
from adasprt.policy.open_object import from_record
from adasprt.policy.statistics.factory import statistics_for
from adasprt.policy.statistics.kinds import price_kind
from adasprt.policy.statistics.shared_lookahead import Fallback
from adasprt.policy.statistics.shared_mistakes import SharedMistakes, corrected
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Calibration, Model, WorkerRates, WorkerStrengths
from adasprt.schemas.stored.state import OpenRecord

MODEL = Model(
    version=1,
    classes=("0", "1"),
    prior=(0.5, 0.5),
    labels=500,
    objects=100,
    workers=tuple(WorkerRates(id, 0.9, 0.9, 100, 100) for id in "abcdef"),
)
WEIGHT = math.log(9)


def labelled(labels, **fields):
    return from_record(OpenRecord("o", 1, dict(zip("abcdef", labels, strict=False)), **fields))


def test_the_sides_are_the_evidence_for_and_against():
    plain = statistics_for(Rules(), MODEL)
    assert plain.sides(labelled([1, 0, 1])) == pytest.approx((1, 2 * WEIGHT, WEIGHT))
    lead = plain.sides(labelled([0], prior=(0.2, 0.8)))[1]
    assert lead == pytest.approx(math.log(4))


def test_the_sides_of_many_classes_differ_by_the_leaders_log_odds():
    plain = statistics_for(Rules(classes=tuple("wxyz")), None)
    object = labelled([2, 0, 2])
    label, lead, rest = plain.sides(object)
    confidence = plain.judge(object).confidence
    assert (label, lead) == (2, pytest.approx(2 * math.log(9)))
    assert lead - rest == pytest.approx(math.log(confidence / (1 - confidence)))


@pytest.mark.parametrize("classes", [2, 5])
def test_agreement_has_diminishing_returns_and_dissent_weighs_more(classes):
    plain = statistics_for(Rules(classes=tuple("01234"[:classes])), None)
    shared = corrected(plain)
    agreed, disputed = (shared.judge(labelled(labels)) for labels in ([1] * 4, [1] * 5 + [0]))
    assert agreed.label == disputed.label == 1
    assert 0.5 < disputed.confidence < agreed.confidence < plain.judge(labelled([1] * 4)).confidence
    if classes > 2:
        assert sum(agreed.probabilities) == pytest.approx(1)
        assert shared.judge(labelled([])).confidence == pytest.approx(1 / classes)


def test_a_tie_stays_a_tie():
    verdict = corrected(statistics_for(Rules(), MODEL)).judge(labelled([0, 1]))
    assert (verdict.label, verdict.confidence, verdict.tie) == (0, 0.5, True)


@pytest.mark.parametrize(
    "costs",
    [
        {"error_weights": (1, 30)},
        {"classes": ("0", "1", "2"), "error_costs": ((0, 1, 1), (60, 0, 60), (1, 1, 0))},
    ],
)
def test_a_dear_mistake_is_judged_at_the_corrected_probability(costs):
    plain, object = statistics_for(Rules(**costs), None), labelled([0] * 5)
    verdict = corrected(plain).judge(object)
    assert (plain.judge(object).label, verdict.label) == (0, 1)
    assert corrected(plain).risk(verdict) == pytest.approx(1 - verdict.confidence)


@pytest.mark.parametrize("classes", [2, 4])
def test_stopping_costs_at_most_a_trusted_label_where_the_object_can_get_one(classes):
    shared = corrected(statistics_for(Rules(classes=tuple("0123"[:classes]), cost=0.001), None))
    shared = shared.falling_back_on(Fallback(frozenset(["expert"]), 0.01))
    kind = shared.newcomer + price_kind(1)
    planner = shared.for_roster(frozenset([kind]))
    for fields, stop in (
        ({}, 0.01),
        ({"workers": ("a", "b")}, None),
        ({"passed": ("expert",)}, None),
    ):
        object = labelled([1], **fields)
        belief = shared.believe(object)
        risk = stop or shared.risk(shared.judge(object))
        assert planner.outlook(1, belief).stop == pytest.approx(risk, rel=0.15)
        assert planner.settled(1, belief) == bool(stop)


def test_independent_workers_are_planned_for_as_the_papers_tables_do():
    fits = [-1e6] * 432
    fits[4 * 48 + 7 * 6] = 0  # A slope of 1, the largest scale, and no floor.
    correction = replace(mistakes.updated(None, [(1, 0, True, 1)]), fits=tuple(fits))
    rules = Rules(max_labels=4, cost=0.01)
    plain, shared = (
        statistics_for(rules, m) for m in (MODEL, replace(MODEL, correction=correction))
    )
    assert isinstance(shared, SharedMistakes)
    pool = frozenset([plain.qualities["a"] + price_kind(1), plain.newcomer + price_kind(0.5)])
    ours, theirs = (
        each.for_roster(pool).outlook(0, each.believe(labelled([]))) for each in (shared, plain)
    )
    assert ours.ranked(0) == theirs.ranked(0)
    assert ours.risk(ours.ranked(0)) == pytest.approx(theirs.risk(theirs.ranked(0)), rel=0.1)


@pytest.mark.parametrize("correct", [lambda plain: plain, corrected])
def test_a_strong_answer_outweighs_a_weak_one(correct):
    scales = tuple(WorkerStrengths(id, (0.5,), (-1.5, 1.0)) for id in "ab")
    statistics = correct(statistics_for(Rules(), replace(MODEL, strengths=scales)))
    verdict = statistics.judge(labelled([0, 1], strengths={"a": 0.1, "b": 0.5, "unknown": 3}))
    assert verdict.label == 1
    assert verdict.weights == pytest.approx([0, 1500 - 1000 * WEIGHT, 1000 + 1000 * WEIGHT], abs=2)


@pytest.mark.parametrize(
    ("changes", "checked"),
    [
        ({}, False),
        ({"calibration": Calibration(0.5, 0.9, (2.0,) * 9)}, False),
        ({"calibration": Calibration(0.5, 0.9, (2.0,) * 10)}, True),
        ({"calibration": Calibration(margins=(-2.0,) * 50)}, False),
        ({"correction": mistakes.updated(None, [(2, 0, True, 1)] * 9)}, False),
        ({"correction": mistakes.updated(None, [(2, 0, True, 1)] * 10)}, True),
    ],
)
def test_confidence_is_checked_once_enough_truth_has_corrected_it(changes, checked):
    assert statistics_for(Rules(), replace(MODEL, **changes)).checked is checked
