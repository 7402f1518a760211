"""The embedded log under the real daemon: SIGKILL, a full disk, damage, and a second daemon."""

import asyncio
import http.client
import json
import random
import re
import resource
import threading
import time
from contextlib import suppress

import pytest

from tests.faults.checker import check, identity
from tests.faults.collect import collect_from
from tests.support import events, needs
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess, eventually

WORKERS = [events.worker(f"w{i}") for i in range(10)]


class Market:
    """An HTTP marketplace. It sends a batch again only if it got no 202."""

    def __init__(self, daemon):
        self._daemon, self._cursor, self.unsent = daemon, "", [*WORKERS]
        self.accepted, self.delivered, self.objects = {}, set(), 0

    def trade(self, new_objects=0):
        """One round of creating, posting and reading. Returns the reply to the post."""
        self.unsent += [events.created(f"o{self.objects + i}") for i in range(new_objects)]
        self.objects += new_objects
        lines = [json.dumps(event).encode() for event in self.unsent]
        reply = self._daemon.call("/v1/events", b"[%s]" % b",".join(lines))
        if reply[0] == 202:
            self.accepted = dict.fromkeys(lines, time.time()) | self.accepted
            self.unsent = []
        page = self._daemon.get("/v1/requests", after=self._cursor, wait=0.05)
        self.delivered.update(map(identity, page["events"]))
        self.unsent += map(events.answer, events.of_type(page["events"], "label.requested"))
        self._cursor = page["cursor"]
        return reply

    def finish_and_check(self):
        daemon = self._daemon
        eventually(lambda: self.trade() and daemon.status()["decided"] == self.objects, 120)
        eventually(lambda: self.trade() and not self.unsent and not daemon.status()["lag"])
        assert daemon.stop() == 0
        known = {"accepted": self.accepted, "delivered": self.delivered}
        counts = check(
            asyncio.run(collect_from({"data_dir": daemon.settings["data_dir"]}, **known))
        )
        assert counts["object.decided"] == self.objects


@pytest.mark.parametrize("partitions", [1, 3])
def test_every_202_survives_sigkill_at_random_moments(tmp_path, partitions):
    moments = random.Random(partitions)
    with DaemonProcess(data_dir=tmp_path, partitions=partitions) as daemon:
        market = Market(daemon)
        for _ in range(3):
            eventually(lambda: market.trade(10) and market.unsent)
            killer = threading.Timer(moments.uniform(0, 0.5), daemon.kill)
            killer.start()
            with suppress(OSError, http.client.HTTPException):
                while True:
                    market.trade(3)
            killer.join()
            daemon.start()
        market.finish_and_check()


def test_a_full_disk_refuses_events_by_name_and_work_goes_on_once_there_is_room(tmp_path):
    if not hasattr(resource, "prlimit"):
        needs.missing("needs Linux, to limit the size of a running daemon's files")

    def limit_files(size):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with DaemonProcess(data_dir=tmp_path) as daemon:
        market = Market(daemon)
        market.trade(50)
        limit_files((tmp_path / "adasprt.sqlite-wal").stat().st_size + 300_000)
        _, problem = eventually(lambda: (reply := market.trade(5))[0] == 503 and reply)
        assert "adasprt.sqlite: the disk is full" in problem["error"]
        assert daemon.call("/healthz")[0] == 200
        limit_files(resource.RLIM_INFINITY)
        market.finish_and_check()


def test_a_second_daemon_and_a_damaged_file_are_refused_by_name(tmp_path):
    run, path = ["run", "--data-dir", tmp_path, "--http-port", 0], tmp_path / "adasprt.sqlite"
    with DaemonProcess(data_dir=tmp_path) as daemon:
        market = Market(daemon)
        market.trade(20)
        refusal = adasprt(*run, code=2).stderr
        assert f"another daemon (process {daemon.process.pid})" in refusal
        assert str(tmp_path) in refusal
        market.finish_and_check()

    whole = path.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole.replace(b"oo17", b"oo71")):
        assert damaged != whole
        path.write_bytes(damaged)
        said = adasprt(*run, code=1, timeout=60).stderr.splitlines()[-1]
        assert re.match(r"adasprt: .*adasprt\.sqlite is damaged .*restore a backup", said)
