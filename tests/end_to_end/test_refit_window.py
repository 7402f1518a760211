"""A daemon learns from far more labels than its window holds."""

import pytest

from tests.policy.confused import labelled, spread
from tests.policy.learning.far_apart import by_worker
from tests.support import events
from tests.support.daemon import DaemonProcess, eventually

CROWD = spread(5, 2, 0.6, 0.95)
LABELS = [events.label(*row) for row in by_worker(labelled(CROWD, 1500, 5))]
SETTINGS = {"refit_window": 300, "refit_interval": 0.2}


def fitted(daemon, labels):
    eventually(lambda: any(line["labels"] == labels for line in daemon.logged("refitted")))
    version = daemon.logged("refitted")[-1]["version"]
    eventually(lambda: daemon.status()["model"] == version)


def send(daemon, labels):
    for start in range(0, len(labels), 250):
        daemon.post(labels[start : start + 250])


def test_a_file_sorted_by_worker_gives_the_rates_across_a_kill(log_settings):
    with DaemonProcess(**log_settings, **SETTINGS, kafka_session_timeout=2) as daemon:
        send(daemon, LABELS[:4000])
        fitted(daemon, 4000)
        daemon.kill()
        daemon.start()
        send(daemon, LABELS[4000:])
        fitted(daemon, len(LABELS))
        workers = daemon.get("/v1/workers")["workers"]
        assert not daemon.logged("the refit is behind")
    found = {w["worker"]: (w["specificity"] + w["sensitivity"]) / 2 for w in workers}
    assert found == pytest.approx({id: each[0, 0] for id, each in CROWD.items()}, abs=0.06)


def test_a_refit_that_falls_far_behind_says_so_and_catches_up(tmp_path):
    slow = """
        import time
        from adasprt.daemon.runtime import refit
        digest = refit.Learner.digest
        refit.Learner.digest = lambda learner: time.sleep(1) or digest(learner)
        refit._MOST_BEHIND = -60
        refit.Learner.rested = lambda learner, seconds: seconds > 2
    """
    with DaemonProcess(slow, data_dir=tmp_path, **SETTINGS) as daemon:
        send(daemon, LABELS)
        fitted(daemon, len(LABELS))
        assert daemon.logged("the refit is behind")
