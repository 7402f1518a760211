"""Whole jobs with simulated workers who take time. `make bench` has the full sizes."""

import json

import pytest

from tests.policy.workplace import crowd, fixed_overlap_seconds, run
from tests.support import events
from tests.support.cli import adasprt

OBJECTS = 600
#: Three labels each lose about this much, times 100.
FIXED_OVERLAP = 16.5


def expected_loss(outcome):
    return 100 * (outcome.risk + outcome.spend / 64) / outcome.objects


@pytest.mark.parametrize(
    ("people", "settings"),
    [
        ({}, {"routing": "pull"}),
        ({"paces": (1, 2, 6)}, {}),
        ({"shifts": (20, 60)}, {"routing": "pull"}),
        ({}, {"routing": "open"}),
        ({}, {"routing": "pull", "partitions": 3}),
    ],
    ids=["pull", "unequal paces", "shifts", "open", "partitions"],
)
def test_a_deadline_is_met_with_less_loss_than_a_fixed_overlap(people, settings):
    workers = crowd(20, 15, **people)
    within = 1.5 * fixed_overlap_seconds(workers, OBJECTS)
    outcome = run(workers, OBJECTS, decide_within=within, **settings)
    assert (outcome.seconds <= within + 30, outcome.unlabelled) == (True, 0)
    assert outcome.reasons["deadline"] < OBJECTS / 10
    assert expected_loss(outcome) < FIXED_OVERLAP - 3


def test_objects_that_keep_arriving_are_each_decided_in_time():
    workers = crowd(21, 15)
    over = 1.5 * fixed_overlap_seconds(workers, OBJECTS)
    outcome = run(workers, OBJECTS, over=over, decide_within=over / 4, routing="pull")
    assert (outcome.unlabelled, outcome.reasons["deadline"] < OBJECTS / 10) == (0, True)
    assert expected_loss(outcome) < FIXED_OVERLAP - 3


@pytest.mark.parametrize(("times", "is_late"), [(0.2, True), (1, False)])
def test_a_deadline_that_cannot_be_met_is_said_early(times, is_late):
    workers, late = crowd(22, 10), []
    within = times * fixed_overlap_seconds(workers, OBJECTS)

    def watch(round, job, outcome):
        late.append(job.engines[0].summary().late)

    outcome = run(workers, OBJECTS, decide_within=within, watch=watch)
    assert any(late) == is_late
    assert late[len(late) // 8] == pytest.approx(outcome.unlabelled, rel=0.2)


@pytest.mark.parametrize("each", [1, 2.5])
@pytest.mark.parametrize(
    "settings",
    [{}, {"routing": "open"}, {"routing": "pull", "partitions": 3}, {"classes": tuple("012")}],
    ids=["assign", "open", "partitions", "classes"],
)
def test_a_budget_is_spread_over_all_objects_and_never_passed(each, settings):
    outcome = run(crowd(23, 12), 300, budget=each * 300, **settings)
    assert (0.95 * each * 300 <= outcome.spend <= each * 300, outcome.unlabelled) == (True, 0)
    assert each == 1 or outcome.reasons["budget"] < 30


def test_a_budget_covers_objects_that_are_only_expected():
    workers = crowd(24, 12, prices=(0.5, 1.0, 3.0))
    outcome = run(workers, 300, over=9000, budget=450, expected_objects=300)
    assert (400 <= outcome.spend <= 450, outcome.unlabelled) == (True, 0)
    assert outcome.reasons["budget"] < 30


@pytest.mark.parametrize("routing", ["assign", "pull"])
def test_a_small_team_on_shifts_loses_little_more_than_one_that_never_leaves(routing):
    steady = run(crowd(25, 5, low=0.75), OBJECTS)
    team = crowd(25, 5, low=0.75, shifts=(60, 360))
    outcome = run(team, OBJECTS, routing=routing)
    assert expected_loss(outcome) <= expected_loss(steady) + 1.5
    assert outcome.seconds <= 2 * fixed_overlap_seconds(team, OBJECTS)


def replay(log, *flags):
    lines = "".join(f"{json.dumps(event)}\n" for event in log)
    return [
        json.loads(line) for line in adasprt("replay", "-", *flags, input=lines).stdout.splitlines()
    ]


def test_a_worker_who_failed_every_gold_object_gets_no_warm_up_work():
    log = [events.worker(f"u{number}") for number in range(5)]
    for number in range(5):
        log += [events.verified(number, number % 2), events.label(number, "u0", 1 - number % 2)]
    log += [events.created(f"o{number}") for number in range(10)]
    asked = [r["worker"] for r in events.of_type(replay(log, "--capacity", 2), "label.requested")]
    assert sorted(asked) == sorted(["u1", "u2", "u3", "u4"] * 2)


@pytest.mark.parametrize("at", ["0001-01-01T00:00:00+02:00", "9999-12-31T23:59:59-02:00"])
def test_the_first_and_last_times_can_be_handled(at):
    log = [events.worker("ann", at=at), events.created("o", at=at)]
    assert [output["type"] for output in replay(log, "--decide-within", 60)] == ["label.requested"]
