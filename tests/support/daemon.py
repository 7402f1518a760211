"""A real `adasprt run` process, and a plain client for it."""

import json
import signal
import subprocess
import sys
import tempfile
import textwrap
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

from tests.support.cli import COMMAND, environment

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(check, timeout=40, what=None):
    """The first true result of `check`."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        assert time.monotonic() < deadline, f"never happened: {what or check}"
        time.sleep(0.05)
    return result


def flags(**settings):
    return [
        word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", value)
    ]


class DaemonProcess:
    """Settings are given by name. It can be started again after `kill` or `stop`.

    `prelude` is Python that runs in the process first, to plant a fault or shorten a wait.
    `command` runs another release.
    """

    def __init__(self, prelude=None, *, command=COMMAND, **settings):
        self._command = command
        if prelude:
            main = "from adasprt.cli.main import main; main()"
            self._command = [sys.executable, "-c", f"{textwrap.dedent(prelude)}\n{main}"]
        self.settings = {"http_port": 0} | settings
        self.process = self.url = None
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "stderr")

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        print(self.stderr)
        self.close()

    def close(self):
        self._folder.cleanup()

    def spawn(self, **popen):
        """Start the process, and wait for nothing."""
        with self._log.open("w") as stderr:
            command = [*self._command, "run", *map(str, flags(**self.settings))]
            self.process = subprocess.Popen(command, stderr=stderr, env=environment(), **popen)
        return self

    def start(self, ready=True, **popen):
        def listens():
            assert self.process.poll() is None, self.stderr
            return self.announced_url()

        self.spawn(**popen)
        self.url = eventually(listens, 60, "the daemon listens")
        if ready:
            eventually(lambda: self.call("/readyz")[0] == 200, 60, "the daemon is ready")
        return self

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """SIGTERM. Returns the exit code."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)

    @property
    def stderr(self):
        return self._log.read_text() if self._log.exists() else ""

    def call(self, path, body=None, headers=None, method=None):
        """The status and the body, decoded if it is JSON."""
        if token := self.settings.get("http_token"):
            headers = {"Authorization": f"Bearer {token}"} | (headers or {})
        if body is not None and not isinstance(body, bytes):
            body = json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, body, headers or {}, method=method)
        try:
            response = _DIRECT.open(request, timeout=70)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            data = response.read()
            is_json = response.headers.get_content_type() == "application/json"
            return response.status, json.loads(data) if is_json else data.decode()

    def get(self, path, **query):
        status, body = self.call(f"{path}?{urllib.parse.urlencode(query)}" if query else path)
        assert status == 200, body
        return body

    def post(self, events):
        status, body = self.call("/v1/events", events)
        assert status == 202, body

    def status(self):
        return self.get("/v1/status")

    def read_all(self, feed):
        """Every event of `requests`, `decisions` or `dead-letters` so far."""
        events, cursor = [], ""
        while (page := self.get(f"/v1/{feed}", after=cursor, limit=10_000))["events"]:
            events, cursor = events + page["events"], page["cursor"]
        return events

    def logged(self, event):
        """The log lines of one kind so far."""
        lines = self.stderr.splitlines()
        return [json.loads(s) for s in lines if f'"event": "{event}"' in s and s.endswith("}")]

    def announced_url(self):
        return next((line["url"] for line in self.logged("listening")), None)
