"""Late and repeated events, expiry, rest, retention and restarts."""

import msgspec
import pytest

from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from tests.policy.engine.harness import Harness, brief, equals
from tests.support.events import cancelled, created, declined, label, verified, worker


def test_a_repeat_changes_nothing():
    harness = Harness(equals(8))
    history = [
        worker("w1", price=2),
        created("a"),
        label("a", "w1", 1),
        declined("a", "w2"),
        created("b", workers=["w3"]),
        label("b", "w3", 0),
        label("b", "w4", 0),
        verified("c", 1),
        cancelled("d"),
    ]
    harness.send(*history)
    harness.engine.take_evidence()
    before = harness.summary()
    assert harness.send(*history, label("a", "w1", 0)) == []
    assert not harness.engine.take_evidence()
    totals = msgspec.structs.replace(before.totals, repeats=len(history) + 1)
    assert harness.summary() == msgspec.structs.replace(before, totals=totals)
    assert [(v.worker, v.label) for v in harness.view("a").labels] == [("w1", "1")]


def test_seven_is_the_same_id_as_text_or_number():
    harness = Harness()
    harness.send(worker(7), created(7, workers=[7, "7"]))
    assert harness.requests() == [("7", "7")]
    assert harness.send(label("7", "7", 1.0))[0]["labels"] == [{"worker": "7", "label": "1"}]


def test_an_unrequested_label_counts_and_leaves_the_request_open():
    harness = Harness(equals(8), cost=1e-3)
    harness.send(created("o"))
    assert harness.send(label("o", "stranger", 1)) == []
    assert len(harness.view("o").labels) == 1


def test_a_label_after_the_decision_feeds_the_refit_only():
    harness = Harness(equals(3, 0.999))
    harness.send(label("o", "w1", 1))
    assert harness.send(label("o", "w2", 0), label("o", "w3", 0)) == []
    assert harness.engine.take_evidence().workers == ["w1", "w2", "w3"]
    view = harness.view("o")
    assert (view.label, [v.weight is None for v in view.labels]) == ("1", [False, True, True])


def test_an_expired_request_moves_on_and_its_label_still_counts():
    harness = Harness(equals(8), request_timeout=60, cost=1e-3)
    assert harness.send(created("o"))[0]["expires_at"] == "2027-01-15T08:01:00Z"
    assert harness.wait(59.9) == []
    assert brief(harness.wait(0.1)) == [
        ("withdrawn", "o", "w1", "expired"),
        ("requested", "o", "w2"),
    ]
    assert harness.view("o").labels == []
    harness.send(label("o", "w1", 1))
    assert len(harness.view("o").labels) == 1


def test_a_request_gets_its_full_timeout_however_old_the_clock_is():
    harness = Harness(equals(8), request_timeout=60)
    old = harness.now
    harness.engine.set_time(old + 3_600_000)
    harness.send(created("o"))
    harness.engine.pass_time(old + 3_000_000)
    assert harness.send() == []


def test_nothing_expires_under_grace():
    harness = Harness(equals(8), request_timeout=60)
    harness.send(created("o"))
    assert harness.wait(3600, grace=True) == []
    assert harness.wait(1)[0]["reason"] == "expired"


def test_a_worker_who_lets_requests_expire_rests_and_comes_back():
    harness = Harness({"absent": 0.99, "there": 0.8}, request_timeout=60, capacity=3)
    harness.send(*(created(f"o{i}") for i in range(6)))
    assert set(harness.open_requests().values()) == {"absent"}
    harness.wait(60)
    harness.restart()
    assert harness.summary().resting_workers == 1
    assert set(harness.open_requests().values()) == {"there"}
    harness.send(worker("there", active=False))
    assert harness.open_requests() == {}
    assert harness.view("o5").reason == "resting"
    harness.wait(60)
    assert harness.open_requests() == {f"o{i}": "absent" for i in (3, 4, 5)}


def test_an_answer_in_time_ends_a_run_of_lapses():
    harness = Harness({"w": 0.999}, request_timeout=60)
    for round in range(4):
        harness.send(created(f"lost{round}"), created(f"also{round}"), created(f"done{round}"))
        harness.answer(f"done{round}", 1)
        harness.wait(60)
    assert harness.summary().resting_workers == 0


def test_closed_objects_are_forgotten_after_retention_in_memory_and_in_store():
    harness = Harness(equals(3, 0.999), retention=100)
    harness.send(label("a", "w1", 1), cancelled("b"))
    harness.wait(99)
    harness.restart()
    assert harness.summary().remembered == 2
    harness.wait(1)
    assert harness.view("a") is None
    assert [key for key in harness.stored if key.startswith(b"o")] == []


def test_the_stored_changes_are_the_whole_state():
    harness = Harness(equals(4), capacity=2, request_timeout=60)
    harness.send(
        *(created(f"o{i}", workers=["w1", "w2", "w3"][: i % 4] or None) for i in range(30))
    )
    for round in range(6):
        for object in list(harness.open_requests())[:3]:
            harness.answer(object, round % 2)
        harness.wait(35)
    assert harness.engine.snapshot() == harness.stored
    held, totals = harness.open_requests(), harness.summary().totals
    assert harness.restart() == []
    assert (harness.open_requests(), harness.summary().totals) == (held, totals)


def test_an_object_stops_before_its_decision_could_outgrow_a_record():
    harness = Harness(max_labels=0, cost=1e-9)
    for i in range(200):
        if decided := harness.send(label("o", f"{i:04}" + '"' * (limits.ID_CHARACTERS - 4), i % 2)):
            break
    assert decided[0]["reason"] == "max_labels"
    assert len(msgspec.json.encode(decided[0])) < 300_000
    with pytest.raises(InputError, match="ids already take"):
        harness.send(label("o", "one more", 1))
