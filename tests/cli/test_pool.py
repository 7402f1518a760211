import os
from functools import partial

import pytest

from adasprt.cli import pool
from adasprt.schemas.errors import AdasprtError, InputError
from adasprt.schemas.rules import Rules


@pytest.fixture(autouse=True)
def always_a_pool(monkeypatch):
    monkeypatch.setattr(pool, "_WORTH_A_POOL", 0)
    monkeypatch.setattr(pool, "_cores", lambda: 2)


def test_results_come_in_order_from_other_processes():
    *squares, process = pool.on_all_cores("", [*(partial(pow, n, 2) for n in range(6)), os.getpid])
    assert squares == [0, 1, 4, 9, 16, 25]
    assert process != os.getpid()


def test_a_tasks_error_reaches_the_caller():
    with pytest.raises(InputError, match="cost"):
        pool.on_all_cores("", [int, partial(Rules, cost=0), int])


def test_a_process_that_dies_gives_one_clear_error():
    with pytest.raises(AdasprtError, match="killed"):
        pool.on_all_cores("", [int, partial(os._exit, 9), int])
