"""Real daemons, with a supervisor that knows which exits were meant."""

import asyncio
import signal
import time
from collections import Counter
from contextlib import contextmanager
from datetime import datetime

from tests.support.daemon import DaemonProcess

#: Seconds after which whatever is awaited counts as a hang.
PATIENCE = 240
#: Settings that the old release lacks.
_NEWER = ("budget", "expected_objects")
#: Has a daemon's clock be off by the seconds in a file, which it reads again on SIGUSR1.
_WRONG_CLOCK = """
import pathlib, signal, time
true_time = time.time
def set_clock(*_):
    skew = float(pathlib.Path({path!r}).read_text())
    time.time = lambda: true_time() + skew
set_clock()
signal.signal(signal.SIGUSR1, set_clock)
"""


async def until(check, what):
    """The first true result of `check`."""
    deadline = time.monotonic() + PATIENCE
    while not (result := check()):
        assert time.monotonic() < deadline, f"never happened: {what}"
        await asyncio.sleep(0.1)
    return result


class Fleet:
    """The daemons that are meant to be running. Each has one life, and leaves its log in `logs`."""

    def __init__(self, settings, random, logs, old=None):
        self._settings, self._random, self._logs = settings, random, logs
        self.daemons, self._all, self._frozen = [], [], set()
        #: The command of the release that new daemons run, until `upgrade`.
        self._old, self._outdated = old, set()
        self.counts = Counter()

    def start(self, skew=0):
        clock = self._logs / f"clock-{len(self._all)}"
        clock.write_text(str(skew))
        if self._old:
            known = {name: value for name, value in self._settings.items() if name not in _NEWER}
            daemon = DaemonProcess(command=self._old, **known)
            self._outdated.add(daemon)
        else:
            daemon = DaemonProcess(_WRONG_CLOCK.format(path=str(clock)), **self._settings)
        self.daemons.append(daemon.spawn())
        self._all.append(daemon)

    async def upgrade(self):
        """Replace one daemon. The others exit once it has touched the job, and are replaced."""
        self._old = None
        await self.stop(self.daemons[0])
        self.start()
        await until(lambda: self._outdated.isdisjoint(self.daemons), "the old daemons exit")

    def set_clock(self, daemon, skew):
        draft = self._logs / "clock"
        draft.write_text(str(skew))
        draft.replace(self._logs / f"clock-{self._all.index(daemon)}")
        daemon.process.send_signal(signal.SIGUSR1)

    def kill(self, daemon):
        if daemon in self.daemons:
            self.daemons.remove(daemon)
            daemon.kill()

    async def stop(self, daemon):
        self.daemons.remove(daemon)
        daemon.process.send_signal(signal.SIGTERM)
        await until(lambda: daemon.process.poll() is not None, "a daemon stops on SIGTERM")
        assert daemon.process.returncode == 0, daemon.stderr

    @contextmanager
    def frozen(self, daemon):
        self._frozen.add(daemon)
        daemon.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            daemon.process.send_signal(signal.SIGCONT)
            self._frozen.discard(daemon)

    def awake(self):
        return [daemon for daemon in self.daemons if daemon.url and daemon not in self._frozen]

    def any_url(self):
        return (awake := self.awake()) and self._random.choice(awake).url

    def owner(self, partition):
        """The daemon, if any, that is awake and last heard that the partition is its own."""
        for daemon in self.awake():
            assigned = daemon.logged("partitions assigned")
            if assigned and partition in assigned[-1]["partitions"]:
                return daemon
        return None

    def taken_over(self, partition, since):
        """Whether a daemon that is awake has taken the partition over since that time."""
        return any(
            line["partition"] == partition and datetime.fromisoformat(line["timestamp"]) > since
            for daemon in self.awake()
            for line in daemon.logged("partition taken over")
        )

    async def healthy(self):
        """Wait until every daemon passes both probes."""

        def passes(daemon):
            return daemon.url and all(daemon.call(p)[0] == 200 for p in ("/healthz", "/readyz"))

        deadline = time.monotonic() + PATIENCE
        while not all([await asyncio.to_thread(passes, daemon) for daemon in [*self.daemons]]):
            assert time.monotonic() < deadline, "a daemon neither recovers nor exits"
            await asyncio.sleep(0.2)

    async def supervise(self):
        """A daemon may exit if it started while Kafka was out of reach, or is out of date."""
        while True:
            await asyncio.sleep(0.1)
            for daemon in [*self.daemons]:
                if daemon.process.poll() is None:
                    daemon.url = daemon.url or daemon.announced_url()
                    continue
                if daemon in self._outdated and not self._old:
                    excuse, code = "old daemons that refused the new format", 2
                    excused = "upgrade adasprt" in daemon.stderr
                else:
                    excuse, code = "starts that found no broker", 1
                    excused = not daemon.logged("listening") and "adasprt: cannot" in daemon.stderr
                assert (daemon.process.returncode, excused) == (code, True), daemon.stderr[-3000:]
                self.counts[excuse] += 1
                self.daemons.remove(daemon)
                self.start()

    def close(self):
        """End every daemon, and return the lines in which any of them told of a bug."""
        bugs = []
        for number, daemon in enumerate(self._all):
            daemon.kill()
            said = daemon.stderr
            (self._logs / f"daemon-{number}.log").write_text(said)
            bugs += [s for s in said.splitlines() if "Traceback" in s or '"level": "error"' in s]
            self.counts["takeovers"] += said.count('"partition taken over"')
            self.counts["writers fenced"] += said.count("another writer has taken over")
            self.counts["wrong clocks noticed"] += said.count('"wrong clock"')
            daemon.close()
        return bugs
