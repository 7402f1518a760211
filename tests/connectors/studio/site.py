"""A Label Studio with its people, and the connector and its daemon in a thread."""

import asyncio
import threading
import time
from contextlib import contextmanager, suppress

from adasprt.connectors.client import Client
from adasprt.connectors.studio.api import Studio
from adasprt.connectors.studio.steering import Steering
from adasprt.connectors.studio.survey import Options, survey
from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import load_settings
from tests.support.daemon import DaemonProcess, eventually
from tests.support.studio.people import Annotator, Owner
from tests.support.studio.server import TOKEN


class Site:
    """Three annotators, and an owner who never labels."""

    def __init__(self, server):
        self.server, self.url, self.owner = server, server.url, Owner(server.url)
        self.team = [Annotator(self.url, name) for name in ("ann", "bob", "cy")]
        self.names = ",".join(str(person.id) for person in self.team)

    def task(self, project, id):
        return next(task for task in self.owner.tasks(project) if task["id"] == id)

    def wait(self, project, id, check):
        """The task, once `check` holds for it."""

        def holds():
            time.sleep(0.1)
            return check(task := self.task(project, id)) and task

        return eventually(holds, 90)

    def wait_for(self, project, id, label):
        return self.wait(project, id, lambda task: shown(task) == label)

    def wait_open(self, project, id, overlap):
        wanted = (overlap, False)
        return self.wait(project, id, lambda t: (t["overlap"], t["is_labeled"]) == wanted)


def shown(task):
    """A closed task's decision, if its column and its one prediction agree."""
    label = task["data"].get("adasprt_label")
    predicted = [(p["model_version"], p["result"][0]["value"]) for p in task["predictions"]]
    agree = predicted == [("adasprt", {"choices": [label]})]
    return label if agree and (task["overlap"], task["is_labeled"]) == (0, True) else None


def answers(task):
    """Each annotation's author and label, where a skip has None."""
    return sorted(
        (a["completed_by"], a["result"][0]["value"]["choices"][0] if a["result"] else None)
        for a in task["annotations"]
    )


@contextmanager
def _in_thread(coroutine):
    loop = asyncio.new_event_loop()
    task = loop.create_task(coroutine)
    thread = threading.Thread(target=loop.run_until_complete, args=(asyncio.wait([task]),))
    thread.start()
    try:
        yield task
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()
        with suppress(asyncio.CancelledError):
            task.result()


@contextmanager
def daemon(folder, **given):
    """Its address and calls are those of a `DaemonProcess`. Two labels that agree decide."""
    settings = {"classes": "ham,spam", "routing": "open", "http_port": 0}
    settings |= {"data_dir": folder} if folder else {}
    settings |= {"warmup_objects": 0, "audit_share": 0, "min_labels": 2, "cost": 0.04}
    calls = DaemonProcess()

    async def serve():
        async with Daemon(load_settings(settings | given)) as running:
            await running.ready()
            calls.url = running.url
            await asyncio.Event().wait()

    with _in_thread(serve()) as serving:
        eventually(lambda: calls.url or serving.done())
        yield calls
    calls.close()


@contextmanager
def steering(site, daemon, project, token=TOKEN, until_done=False, **options):
    """Yields what the connector says, and its task."""
    said = []

    async def steer():
        async with (
            Studio(site.url, token) as studio,
            Client(daemon.url, None, patience=30) as client,
        ):
            given = {"annotators": site.names, "poll": 0.2} | options
            found = await survey(studio, Options(project=project, **given))
            await Steering(studio, client, found, said.append).run(
                until_done=until_done, patience=30
            )

    with _in_thread(steer()) as task:
        yield said, task
