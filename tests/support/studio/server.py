"""A real Label Studio on loopback, for tests and benchmarks. It has an environment of its own."""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

from tests.support.broker import free_port

VERSION = "1.23.2"
CACHE = Path(__file__).parents[3] / ".cache" / "studio" / VERSION
OWNER, PASSWORD, TOKEN = "owner@example.com", "only-for-tests", "0123456789abcdef" * 2

_QUIET = {
    "COLLECT_ANALYTICS": "false",
    "SENTRY_DSN": "",
    "FRONTEND_SENTRY_DSN": "",
    "LATEST_VERSION_CHECK": "false",
    "LOG_LEVEL": "WARNING",
    "OPENBLAS_NUM_THREADS": "1",
}
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class StudioServer:
    """One server with a temporary folder, for the length of a `with` block."""

    def __init__(self, fresh=False):
        self.folder = Path(tempfile.mkdtemp(prefix="adasprt-studio-"))
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process = self._watchdog = None
        if not fresh:
            shutil.copytree(_installed(), self.folder / "data")

    def start(self):
        """Start, or start again on the same port and data, and return once it serves."""
        command = [CACHE / "venv/bin/label-studio", "start", "--no-browser"]
        command += ["--internal-host", "127.0.0.1", "--port", str(self.port)]
        command += ["--data-dir", self.folder / "data", "--username", OWNER, "--password", PASSWORD]
        command += ["--user-token", TOKEN, "--enable-legacy-api-token"]
        environment = os.environ | _QUIET | {"HOME": str(self.folder)}
        # Its modules are compiled when first used, and the result must be kept.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        with (self.folder / "server.log").open("ab") as sink:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink, env=environment
            )
        # However this process ends, the pipe closes, and the shell then clears the server away.
        self._watchdog = subprocess.Popen(
            ["sh", "-c", f'read _; kill -9 {self.process.pid}; rm -rf "$0"', self.folder],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        deadline = time.monotonic() + 1200
        while not self._serves():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"Label Studio did not start:\n{self.log[-4000:]}")
            time.sleep(0.2)
        return self

    @property
    def log(self):
        return (self.folder / "server.log").read_text(errors="replace")

    def kill(self):
        """End it with SIGKILL. Its data stays."""
        if self.process:
            for process in (self._watchdog, self.process):
                process.kill()
                process.wait()
            self._watchdog.stdin.close()
            self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _serves(self):
        try:
            _DIRECT.open(f"{self.url}/health", timeout=120).close()
        except OSError:
            return False
        return True


def _installed():
    """A data folder past the first start, which takes minutes. The first to need it makes it."""
    data = CACHE / "data"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not data.exists():
            subprocess.run([sys.executable, "-m", "venv", CACHE / "venv"], check=True)
            install = [CACHE / "venv/bin/python", "-m", "pip", "install", "--quiet", "--no-compile"]
            subprocess.run([*install, "--upgrade", "pip"], check=True)
            subprocess.run([*install, f"label-studio=={VERSION}"], check=True)
            with StudioServer(fresh=True) as first:
                first.kill()
                shutil.copytree(first.folder / "data", CACHE / "unfinished", dirs_exist_ok=True)
            (CACHE / "unfinished").rename(data)
    return data


if __name__ == "__main__":
    print(f"Label Studio is in {_installed().parent}")
