from collections import Counter
from statistics import mean

import pytest

from adasprt.cli.marketplace import choose_crowd, choose_pace
from adasprt.connectors.market.crowds import SimulatedCrowd
from adasprt.schemas.errors import InputError


def ids(crowd, *, job_is_used=False):
    return [event.object for event in crowd.objects(job_is_used=job_is_used, open_routing=False)]


def test_simulated_workers_are_a_fifth_excellent_and_a_fifth_coin_tossers():
    crowd = SimulatedCrowd(2000, 10, seed=0)
    objects = ids(crowd)
    assert mean(map(crowd.truth, objects)) == pytest.approx(0.5, abs=0.03)
    right = [mean(crowd.answer(o, w) == crowd.truth(o) for o in objects) for w in crowd.workers]
    assert Counter((r > 0.6) + (r > 0.88) for r in right) == {0: 2, 1: 6, 2: 2}


def test_a_second_run_has_new_ids_and_can_finish_the_first_runs_objects():
    first, second = SimulatedCrowd(50, 5, seed=3), SimulatedCrowd(50, 5, seed=3)
    old, new = ids(first), ids(second, job_is_used=True)
    assert not set(old) & set(new)
    assert [second.is_left_over(id) for id in (old[0], new[0], "review-1")] == [True, False, False]
    assert [first.answer(id, "sim-w1") for id in old] == [second.answer(id, "sim-w1") for id in old]


def test_a_volunteer_is_never_someone_excluded():
    crowd, asked = SimulatedCrowd(1, 7, seed=0), []
    while worker := crowd.volunteer("sim-0-1", asked):
        asked.append(worker)
    assert sorted(asked) == crowd.workers


@pytest.mark.parametrize(
    ("choose", "cause"),
    [
        (lambda: choose_crowd(None, 0, None, False, 0), "--objects: must be between 1 and"),
        (lambda: choose_crowd(None, None, 10**7, False, 0), "--workers: must be between 1 and"),
        (lambda: choose_crowd(None, 5, None, True, 0), "--objects or --endless"),
        (lambda: choose_crowd(object(), None, 5, False, 0), "--workers is for simulated workers"),
        (lambda: choose_pace(0, 0, 60, False, None), "--rate: must be between"),
        (lambda: choose_pace(None, float("nan"), 60, False, None), "--delay: must be between"),
        (lambda: choose_pace(None, 0, -1, False, None), "--patience: must be between"),
    ],
)
def test_a_flag_that_makes_no_sense_is_named(choose, cause):
    with pytest.raises(InputError, match=cause):
        choose()
