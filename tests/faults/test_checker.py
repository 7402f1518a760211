"""The checker fails on a doctored run, for each guarantee."""

import copy
import json
from itertools import accumulate

import pytest

from tests.faults.books import Books
from tests.faults.checker import GUARANTEES, Audit, check
from tests.faults.runs import Step
from tests.faults.simulation.schedule import Schedule
from tests.support import events

SETTINGS = {"routing": "assign", "partitions": 2, "max_labels": 5, "min_labels": 2}
SETTINGS |= {"budget": None, "decide_within": None, "ask_again": False, "paused": False}
DOCTORS = []


@pytest.fixture(scope="module")
def honest():
    """A run that keeps the guarantees, and has one of everything that the doctors need."""
    for seed in range(50):
        run = Schedule(seed, objects=20, max_open_objects=1000, **SETTINGS).run()
        counts = check(run)
        if counts["withdrawn: expired"] and counts["event.rejected"] and counts["models"] > 1:
            return run
    pytest.fail("no schedule has an expiry, a dead letter and a refit")


def breaks(guarantee):
    def register(doctor):
        DOCTORS.append(pytest.param(doctor, guarantee, id=doctor.__name__))
        return doctor

    return register


def outputs(run, type, **fields):
    """Each such output, with its step and its place there."""
    for step in (step for steps in run.steps for step in steps):
        for place, output in enumerate(map(json.loads, step.outputs)):
            if output["type"] == type and fields.items() <= output.items():
                yield step, place, output


def first(run, type, **fields):
    return next(outputs(run, type, **fields))


def encode(output):
    return json.dumps(output).encode()


def follow(run, step, event, key=None, **rules):
    """Have an event come right after a step, to no effect."""
    steps = next(steps for steps in run.steps if any(each is step for each in steps))
    place = next(place for place, each in enumerate(steps) if each is step)
    record = (step.end, key, encode(event))
    steps.insert(place + 1, Step(step.end, step.end, step.at, step.rules | rules, [record], []))


def bought_decision(run):
    return next(found for found in outputs(run, "object.decided") if len(found[2]["labels"]) > 1)


@breaks("events")
def lose_an_accepted_label(run):
    run.accepted[encode(events.label("o1", "unheard", 1))] = 0


@breaks("events")
def handle_some_offsets_twice(run):
    next(step for step in run.steps[0] if step.start).start -= 1


@breaks("labels")
def keep_a_label_from_the_refit(run):
    run.evidence.pop()


@breaks("labels")
def give_a_label_to_the_refit_twice(run):
    run.evidence.append(run.evidence[-1])


@breaks("labels")
def leave_a_label_out_of_its_decision(run):
    step, place, decision = bought_decision(run)
    step.outputs[place] = encode(decision | {"labels": decision["labels"][1:]})


@breaks("decisions")
def decide_twice(run):
    step, _, decision = bought_decision(run)
    step.outputs.append(encode(decision))


@breaks("asked once")
def ask_a_worker_again(run):
    step, place, decision = bought_decision(run)
    again = {"object": decision["object"], "worker": decision["labels"][0]["worker"]}
    step.outputs[place] = encode(first(run, "label.requested")[2] | again)


@breaks("request ids")
def use_a_request_id_again(run):
    (_, _, earlier), (step, place, request), *_ = outputs(run, "label.requested")
    step.outputs[place] = encode(request | {"request": earlier["request"]})


@breaks("request ids")
def withdraw_twice(run):
    step, _, withdrawal = first(run, "label.withdrawn")
    step.outputs.append(encode(withdrawal))


@breaks("closed")
def ask_after_the_decision(run):
    step, _, decision = bought_decision(run)
    late = {"object": decision["object"], "request": "late", "worker": "fresh"}
    step.outputs.append(encode(first(run, "label.requested")[2] | late))


def pretend_the_rule_was(run, **rule):
    for step in (step for steps in run.steps for step in steps):
        step.rules = step.rules | rule


@breaks("caps")
def pass_max_labels(run):
    pretend_the_rule_was(run, max_labels=1)


@breaks("caps")
def pass_max_open_objects(run):
    pretend_the_rule_was(run, max_open_objects=1)


@breaks("capacity")
def give_one_worker_all_the_work(run):
    pretend_the_rule_was(run, capacity=1)
    worker = first(run, "label.requested")[2]["worker"]
    for step, place, request in list(outputs(run, "label.requested")):
        step.outputs[place] = encode(request | {"worker": worker})


@breaks("capacity")
def ask_someone_who_was_never_announced(run):
    step, place, request = first(run, "label.requested")
    step.outputs[place] = encode(request | {"worker": "nobody"})


@breaks("expiry")
def cut_a_timeout_short(run):
    pretend_the_rule_was(run, request_timeout=60)


@breaks("expiry")
def expire_early(run):
    first(run, "label.withdrawn", reason="expired")[0].at -= 60


@breaks("expiry")
def expire_with_the_answer_waiting_in_the_log(run):
    step, _, withdrawal = first(run, "label.withdrawn", reason="expired")
    answer = events.label(withdrawal["object"], withdrawal["worker"], "1")
    follow(run, step, answer)
    run.accepted[encode(answer)] = step.at - 60


@breaks("asked once")
def ask_a_silent_worker_again(run):
    step, _, withdrawal = first(run, "label.withdrawn", reason="expired")
    request = first(run, "label.requested", request=withdrawal["request"])[2]
    step.outputs.append(encode(request | {"request": "another"}))


@breaks("labels")
def drop_a_revision(run):
    step, _, decision = bought_decision(run)
    answer = decision["labels"][0]
    follow(run, step, events.label(decision["object"], answer["worker"], None, revision=9))


@breaks("liveness")
def ignore_a_reopening(run):
    for step, _, decision in list(outputs(run, "object.decided", reason="boundary")):
        follow(run, step, events.reopened(decision["object"], 9))


@breaks("decisions")
def pass_a_doubt_off_as_a_decision(run):
    step, place, decision = bought_decision(run)
    step.outputs[place] = encode(decision | {"doubt": "no_labels"})


@breaks("min_labels")
def stop_short_of_min_labels(run):
    pretend_the_rule_was(run, min_labels=6)


@breaks("away")
def leave_a_request_with_someone_who_is_away(run):
    step, _, request = first(run, "label.requested")
    follow(run, step, events.worker(request["worker"], away=True), key=b"\xffroster")


@breaks("away")
def give_up_on_those_who_are_left(run):
    for steps in run.steps:
        follow(run, steps[0], events.worker("never announced", away=True), key=b"\xffroster")
    for step, place, decision in list(outputs(run, "object.decided", reason="boundary")):
        step.outputs[place] = encode(decision | {"reason": "exhausted"})


@breaks("asks")
def leave_an_ask_unanswered(run):
    for steps in run.steps:
        follow(run, steps[-1], events.wanted("w0", want="last"), routing="pull")


@breaks("asks")
def push_work_under_pull(run):
    first(run, "label.requested")[0].rules = run.steps[0][0].rules | {"routing": "pull"}


@breaks("budget")
def pass_the_budget_only_in_the_sum_of_the_partitions(run):
    books = [Books(Audit(run), number).account.entries for number in range(2)]
    peaks = [max(accumulate(entry.committed for entry in entries)) for entries in books]
    pretend_the_rule_was(run, budget=max(peaks))


@breaks("budget")
def lose_count_of_the_spend(run):
    run.spend -= 0.5


@breaks("deadlines")
def miss_a_deadline(run):
    pretend_the_rule_was(run, decide_within=0.01)


@breaks("deadlines")
def plead_a_deadline_that_has_not_come(run):
    pretend_the_rule_was(run, decide_within=3600)
    for step, place, decision in list(outputs(run, "object.decided", reason="boundary")):
        step.outputs[place] = encode(decision | {"reason": "deadline"})


@breaks("pause")
def ask_while_paused(run):
    pretend_the_rule_was(run, paused=True)


@breaks("settings")
def forget_a_live_setting(run):
    run.settings["cost"] = 0.123


@breaks("dead letters")
def drop_a_bad_event_in_silence(run):
    step, place, _ = first(run, "event.rejected")
    del step.outputs[place]


@breaks("models")
def publish_a_version_twice(run):
    run.models.append(run.models[-1])


@breaks("models")
def count_a_label_twice(run):
    version, labels, end = run.models[-1]
    run.models[-1] = (version, labels + 1, end)


@breaks("delivery")
def show_the_marketplace_a_request_that_was_rolled_back(run):
    run.delivered.add(("label.requested", "rolled back", "o1", "w1"))


@breaks("replay")
def commit_other_bytes(run):
    run.committed["requests", 0][0] += b" "


@breaks("liveness")
def never_decide(run):
    step, place, _ = bought_decision(run)
    del step.outputs[place]


@pytest.mark.parametrize(("doctor", "guarantee"), DOCTORS)
def test_a_doctored_run_fails(honest, doctor, guarantee):
    run = copy.deepcopy(honest)
    doctor(run)
    assert guarantee in Audit(run).broken
    with pytest.raises(AssertionError, match=GUARANTEES[guarantee]):
        check(run)


def test_every_guarantee_has_a_doctor():
    assert {case.values[1] for case in DOCTORS} == GUARANTEES.keys()
