"""What the docs say of backups, and of changing settings between runs."""

import re
import subprocess

from tests.deploy.files import tool
from tests.support import events, needs
from tests.support.cli import adasprt
from tests.support.daemon import DaemonProcess, eventually, flags


def test_the_documented_backup_of_a_running_daemon_restores(tmp_path):
    tool("sqlite3")
    page = (needs.ROOT / "docs/operating.md").read_text()
    back_up, restore = re.findall(r"```\n(.*?)```", page.partition("## Backups")[2], re.S)[:2]
    with DaemonProcess(data_dir=tmp_path / ".adasprt") as daemon:
        daemon.post([events.verified("kept", 1)])
        eventually(lambda: daemon.read_all("decisions"))
        subprocess.run(["sh", "-ec", back_up], cwd=tmp_path, check=True)
        daemon.post([events.verified("lost", 1)])
        eventually(lambda: len(daemon.read_all("decisions")) == 2)
        daemon.kill()

        subprocess.run(["sh", "-ec", restore], cwd=tmp_path, check=True)
        daemon.start()
        assert [decision["object"] for decision in daemon.read_all("decisions")] == ["kept"]


def test_open_objects_take_new_settings_and_decided_ones_stay(tmp_path):
    with DaemonProcess(data_dir=tmp_path, routing="open", min_labels=5) as daemon:
        daemon.post([events.label("open", worker, 1) for worker in "ab"])
        daemon.post([events.label("decided", worker, 0) for worker in "abcdefghij"])
        (before,) = eventually(lambda: daemon.read_all("decisions"))
        assert before["object"] == "decided"
        assert daemon.stop() == 0

        for name, value in (("classes", "cat,dog"), ("partitions", 2)):
            refused = adasprt("run", *flags(**daemon.settings, **{name: value}), code=2)
            assert f"adasprt: {name}: " in refused.stderr

        daemon.settings |= {"min_labels": 1, "max_labels": 4, "routing": "assign"}
        daemon.start()
        # The request that is out is paid for, so its answer is awaited.
        assert daemon.get("/v1/objects/open")["request"]["worker"] is None
        daemon.post([events.worker("d"), events.label("open", "c", 0)])
        eventually(lambda: daemon.read_all("requests")[-1]["worker"] == "d")
        daemon.post([events.label("open", "d", 1)])
        eventually(lambda: len(daemon.read_all("decisions")) == 2)
        first, second = daemon.read_all("decisions")
        assert first == before
        assert (second["object"], second["reason"]) == ("open", "max_labels")
