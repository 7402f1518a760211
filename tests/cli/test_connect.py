"""What the connectors share, under a connector that answers for one worker."""

import json
import signal
import subprocess
import sys

import pytest

from tests.support.cli import environment
from tests.support.daemon import DaemonProcess

PROGRAM = """
import asyncio
from adasprt.cli.commands import connect
from adasprt.cli.connect.running import run_connector, with_connection
from adasprt.cli.main import main
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, WorkerUpdated

@connect.command.command("ann")
@with_connection
def ann(connection, label: str = "spam"):
    async def work(client):
        await client.send([WorkerUpdated(worker="ann", price=2)])
        await client.send(ObjectCreated(object=name, workers=["ann"]) for name in ("=a", "b"))
        await client.send(LabelSubmitted(object=o, worker="ann", label=label) for o in ("=a", "b"))
        assert (await client.caught_up()).decided == 2
        if not connection.until_done:
            print("idle", flush=True)
            await asyncio.Event().wait()

    run_connector(connection.with_defaults(classes=("ham", "spam")), work, order=["b"])

main()
"""


def start(folder, *arguments):
    command = [sys.executable, "-c", PROGRAM, "connect", "ann", *arguments]
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, cwd=folder, env=environment(), stdout=pipe, stderr=pipe, text=True
    )


def test_a_signal_ends_its_own_daemon_cleanly_and_the_results_are_written(tmp_path):
    with start(tmp_path, "--json", "--decisions", "out.csv") as process:
        assert process.stdout.readline() == "idle\n"
        process.send_signal(signal.SIGTERM)
        said, noted = process.communicate()
    assert process.returncode == 0, noted
    assert json.loads(said) == {"objects": 2, "decided": 2, "labels": 2, "spend": 4}
    rows = [line.rpartition(",")[0] for line in (tmp_path / "out.csv").read_text().splitlines()]
    assert rows == ["object,label", "b,spam", "'=a,spam"]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--http-token", "secret"], 0, "Decided 2 of 2 objects, with 2 labels and a spend of 4."),
        (["--http-token", "secret", "--max-labels", "3"], 2, "has 10, and not 3"),
    ],
)
def test_a_remote_daemon_is_reached_with_its_token_and_goes_by_its_own_settings(
    tmp_path, arguments, code, words
):
    with (
        DaemonProcess(classes="ham,spam", data_dir=tmp_path / "d", http_token="secret") as daemon,
        start(tmp_path, "--until-done", "--url", daemon.url, *arguments) as process,
    ):
        said = "".join(process.communicate())
    assert (process.returncode, words in said) == (code, True), said
    assert not (tmp_path / ".adasprt").exists()
