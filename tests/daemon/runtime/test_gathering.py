import pytest

from adasprt.daemon.runtime.gathering import step_interval


def settled(rate, partitions, commit=0.005):
    """The seconds between a partition's steps, once they have adapted to the daemon's rate."""
    interval = commit
    for _ in range(200):
        interval = max(commit, step_interval(round(rate / partitions * interval), partitions))
    return interval


@pytest.mark.parametrize("partitions", [1, 6, 24])
def test_a_daemon_that_is_not_busy_never_waits(partitions):
    assert settled(200, partitions) == settled(8000, partitions) == 0.005


def test_a_busy_daemon_makes_a_hundred_steps_a_second():
    assert settled(20_000, 1) == 0.01
    assert settled(20_000, 6) == 0.06


def test_no_wait_is_long_or_slows_a_backlog():
    assert settled(20_000, 100) == 0.1
    assert step_interval(4000, 6) == 0
