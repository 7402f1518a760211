"""Whom the engine asks, and in which order objects get their turn."""

from collections import Counter

from adasprt.policy.engine.roster import Roster
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.rules import Rules
from adasprt.schemas.wire.events import WorkerUpdated
from tests.policy.engine.harness import Harness, brief, equals
from tests.support.events import created, declined, label, worker


def backlog(count, **fields):
    return [created(f"o{i}", **fields) for i in range(count)]


def test_the_best_worker_is_asked_first():
    harness = Harness({"fair": 0.7, "best": 0.9, "coin": 0.5})
    assert brief(harness.send(created("o"))) == [("requested", "o", "best")]


def test_price_counts():
    harness = Harness({"dear": 0.92, "cheap": 0.9})
    harness.send(worker("dear", price=8))
    assert brief(harness.send(created("o"))) == [("requested", "o", "cheap")]
    harness.send(label("o", "dear", 1))
    assert harness.summary().totals.spend == 8


def test_only_announced_and_listed_workers_are_asked():
    harness = Harness({"a": 0.9, "b": 0.8, "c": 0.7}, announce=False)
    harness.send(worker("a"), worker("c"), created("o", workers=["b", "c"]))
    assert harness.requests() == [("o", "c")]


def test_a_backlog_is_spread_and_capacity_holds():
    harness = Harness(equals(5), capacity=4)
    harness.send(worker("w1", capacity=2), worker("w2", capacity=0), *backlog(100))
    assert Counter(w for _, w in harness.requests()) == {"w1": 2, "w3": 4, "w4": 4, "w5": 4}
    assert [o for o, _ in harness.requests()] == [f"o{i}" for i in range(14)]
    assert harness.summary().waiting == {"busy": 86}


def test_each_partition_takes_a_share_of_capacity_and_at_least_one():
    for capacity, expected in ((10, [1, 1, 2, 2, 2, 2]), (2, [1] * 6)):
        rules = Rules(capacity=capacity)
        rosters = [Roster(statistics_for(rules, None), p, 6) for p in range(6)]
        for roster in rosters:
            roster.update(WorkerUpdated(worker="w"))
        assert sorted(roster.workers["w"].share for roster in rosters) == expected


def test_an_object_waits_for_a_good_worker_rather_than_ask_a_coin_flipper():
    harness = Harness({"good": 0.95, "coin": 0.5}, capacity=1)
    harness.send(*backlog(2), created("listed", workers=["good", "coin"]))
    assert harness.requests() == [("o0", "good")]
    harness.answer("o0", 1)
    harness.answer("o1", 1)
    assert harness.requests() == [("o0", "good"), ("o1", "good"), ("listed", "good")]


def test_a_worker_who_is_close_enough_is_taken_when_the_best_is_busy():
    harness = Harness({"best": 0.82} | equals(6), capacity=1)
    harness.send(*backlog(2))
    assert [w for _, w in harness.requests()] == ["best", "w1"]


def test_started_objects_go_before_new_ones():
    harness = Harness(equals(3), capacity=1, min_labels=3)
    harness.send(*backlog(6))
    assert brief(harness.answer("o2", 1)) == [("requested", "o3", "w3")]
    assert brief(harness.answer("o0", 1)) == [("requested", "o2", "w1")]


def test_a_fast_worker_is_not_held_up_by_objects_that_have_heard_from_them():
    harness = Harness(equals(2), capacity=1, min_labels=2)
    harness.send(*backlog(300))
    for _ in range(299):
        (object,) = (o for o, w in harness.open_requests().items() if w == "w1")
        harness.answer(object, 1)
    assert Counter(w for _, w in harness.requests()) == {"w1": 299, "w2": 1}


def test_one_team_s_backlog_does_not_block_another_s():
    harness = Harness(equals(2), capacity=1)
    harness.send(*backlog(500, workers=["w1"]), created("other", workers=["w2"]))
    assert harness.requests() == [("o0", "w1"), ("other", "w2")]


def test_a_request_that_loses_its_worker_goes_to_someone_else():
    harness = Harness(equals(3))
    harness.send(created("o"))
    assert brief(harness.send(worker("w1", active=False))) == [
        ("withdrawn", "o", "w1", "worker_inactive"),
        ("requested", "o", "w2"),
    ]
    assert harness.send(worker("w1", price=2)) == []
    assert harness.summary().active_workers == 2
    harness.send(worker("w1", active=True), declined("o", "w2"), declined("o", "w3"))
    assert [w for _, w in harness.requests()] == ["w1", "w2", "w3"]


def test_objects_that_waited_for_a_worker_who_leaves_take_the_next_best():
    harness = Harness({"star": 0.99, "fair": 0.7}, capacity=1)
    harness.send(created("a"), created("b", workers=["star", "fair"]))
    harness.send(worker("fair", capacity=2))
    assert harness.open_requests() == {"a": "star"}
    harness.send(worker("star", active=False))
    assert harness.open_requests() == {"a": "fair", "b": "fair"}


def test_a_list_that_arrives_after_a_label_takes_an_unlisted_request_back():
    harness = Harness(equals(5))
    harness.send(label("o", "w1", 1))
    assert brief(harness.send(created("o", workers=["w1", "w4", "w5"]))) == [
        ("withdrawn", "o", "w2", "not_eligible"),
        ("requested", "o", "w4"),
    ]


def test_start_objects_widens_the_slow_start():
    harness = Harness(start_objects=300)
    harness.send(*(worker(f"w{i}") for i in range(100)), *backlog(1000))
    assert len(harness.requests()) == 300


def test_a_fresh_job_starts_few_of_ten_thousand_objects_until_it_has_learned():
    harness = Harness()
    harness.send(*(worker(f"w{i}") for i in range(2000)), *backlog(10_000))
    assert len(harness.requests()) == harness.rules.warmup_objects
    assert len({w for _, w in harness.requests()}) > harness.rules.warmup_objects // 2
    assert harness.summary().waiting == {"learning": 10_000 - harness.rules.warmup_objects}
    harness.refit({"w1": 0.75}, labels=100_000)
    assert len(harness.requests()) > 1000


def test_objects_posted_before_their_workers_start_slowly_too():
    harness = Harness()
    harness.send(*backlog(500, workers=[f"w{i}" for i in range(50)]))
    harness.send(*(worker(f"w{i}") for i in range(50)))
    assert sorted(harness.open_requests()) == sorted(
        f"o{i}" for i in range(harness.rules.warmup_objects)
    )


def test_new_objects_start_in_the_end_when_no_fit_ever_comes():
    harness = Harness()
    harness.send(*(worker(f"w{i}") for i in range(20)), *backlog(100))
    for _ in range(100):
        while harness.open_requests():
            harness.answer(next(iter(harness.open_requests())), 1)
        harness.wait(31)
    assert len(harness.decisions()) == 100


def test_audits_reach_the_favourite_and_the_rest_and_follow_the_seed():
    def run(seed):
        harness = Harness({"star": 0.999} | equals(20, 0.6), audit_share=0.1, seed=seed)
        for event in backlog(600):
            harness.send(event)
            while harness.open_requests():
                harness.answer(event["object"], 1)
        return [d for d in harness.decisions() if len(d["labels"]) > 1]

    audits = run(1)
    assert 35 <= len(audits) <= 85
    assert {len(d["labels"]) for d in audits} == {Rules().audit_labels}
    assert len({vote["worker"] for d in audits for vote in d["labels"]}) == 21
    assert audits == run(1) != run(2)


def test_open_routing_names_nobody_and_excludes_who_has_answered():
    harness = Harness(equals(5), announce=False, routing="open")
    (first,) = harness.send(created("o"))
    assert (first["worker"], first["exclude"]) == (None, [])
    (second,) = harness.send(label("o", "w3", 1, request=first["request"]))
    (third,) = harness.send(declined("o", "w4"))
    assert (second["exclude"], third["exclude"]) == (["w3"], ["w3", "w4"])
    assert harness.send(label("o", "w1", 0, request=first["request"])) == []
    assert harness.view("o").request.request == third["request"]


def test_open_routing_stops_by_who_is_likely_to_answer():
    rates = {"star": 0.99, "fair": 0.85} | equals(60, 0.51)
    assigning, open = Harness(rates), Harness(rates, routing="open")
    assert brief(assigning.send(label("o", "fair", 1))) == [("requested", "o", "star")]
    assert brief(open.send(label("o", "fair", 1))) == [("decided", "o", "1", "boundary")]


def test_workers_who_come_or_go_together_count_together():
    harness = Harness({"fair": 0.7, "best": 0.95, "last": 0.7}, announce=False)
    harness.send(created("o"))
    assert brief(harness.send(worker("fair"), worker("best"))) == [("requested", "o", "best")]
    assert brief(harness.send(worker("best", active=False), worker("fair", active=False))) == [
        ("withdrawn", "o", "best", "worker_inactive")
    ]
