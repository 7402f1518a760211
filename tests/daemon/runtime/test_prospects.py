"""The forecast and its warnings, against what simulated workers then do."""

from types import SimpleNamespace

import pytest

from adasprt.daemon.runtime.prospects import Prospects
from tests.policy import workplace

OBJECTS = 600
PEOPLE = workplace.crowd(7, 15)
OVERLAP = workplace.fixed_overlap_seconds(PEOPLE, OBJECTS)


def follow(**settings):
    """The outcome, and the outlook at a given share of the job's time."""
    now, seen = SimpleNamespace(), []
    prospects = Prospects(
        SimpleNamespace(time=lambda: now.time), lambda: now.all, lambda: now.rules
    )

    def watch(_, job, outcome):
        now.time, now.rules = workplace.START.timestamp() + outcome.seconds, job.rules
        now.all = [engine.summary() for engine in job.engines]
        decided = sum(summary.totals.decided_labels for summary in now.all)
        assert sum(summary.open_labels for summary in now.all) == outcome.labels - decided
        prospects.note()
        forecast, problems, warnings = prospects.outlook()
        said = " ".join([*problems, *warnings, forecast.advice or ""])
        seen.append(SimpleNamespace(at=outcome.seconds, forecast=forecast, said=said))

    outcome = workplace.run(PEOPLE, OBJECTS, watch=watch, **settings)
    return outcome, lambda share: seen[int(share * (len(seen) - 1))]


@pytest.mark.parametrize("routing", ["assign", "pull", "open"])
def test_halfway_it_foresees_the_end_and_says_what_is_slow(routing):
    outcome, at = follow(routing=routing)
    assert (at(0).forecast.seconds, at(0).forecast.spend) == (None, None)
    assert at(0.5).at + at(0.5).forecast.seconds == pytest.approx(outcome.seconds, rel=0.25)
    assert at(0.5).forecast.spend == pytest.approx(outcome.spend, rel=0.15)
    assert ("Waiting for the best workers" in at(0.5).said) == (routing != "open")
    assert (at(1).forecast.seconds, at(1).forecast.spend, at(1).said) == (0, outcome.spend, "")


def test_limits_that_can_be_met_cap_the_forecast_and_raise_no_alarm():
    _, at = follow(decide_within=1.5 * OVERLAP, budget=2.5 * OBJECTS, partitions=2)
    for now in map(at, (0.2, 0.5, 0.8)):
        assert now.at + now.forecast.seconds <= 1.5 * OVERLAP + 1
        assert now.forecast.spend <= 2.5 * OBJECTS
        assert not now.said


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"decide_within": OVERLAP / 5}, "The deadline cannot be met"),
        ({"budget": OBJECTS / 2}, "The budget cannot be met"),
        ({"decide_within": 0.42 * OVERLAP}, "The deadline leaves about 1."),
        ({"budget": 1.2 * OBJECTS}, "The budget leaves about 1."),
    ],
)
def test_a_limit_that_is_too_tight_is_told_early(limit, words):
    outcome, at = follow(**limit)
    assert words in at(0.2).said
    foreseen = at(0.2).forecast.late + at(0.2).forecast.short
    assert foreseen == pytest.approx(outcome.unlabelled, rel=0.25)
