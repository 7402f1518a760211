"""Figures, and ways of taking them."""

import gc
import multiprocessing
import os
import statistics
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tests.support.broker import Broker


@dataclass(frozen=True)
class Figure:
    """A measurement, beside its peer's from the same run.

    The goal bounds the ratio of the two, or the measurement itself where there is no peer.
    """

    what: str
    unit: str
    ours: float
    beside: str = ""
    peer: float | None = None
    at_most: float | None = None
    at_least: float | None = None

    @property
    def ratio(self):
        return self.ours if self.peer is None else self.ours / self.peer

    def row(self):
        """As a row of a Markdown table."""
        alone = self.peer is None
        goal, met = "", True
        if self.at_most is not None:
            goal, met = f"≤ {self.at_most:g}", self.ratio <= self.at_most
        elif self.at_least is not None:
            goal, met = f"≥ {self.at_least:g}", self.ratio >= self.at_least
        cells = (
            self.what,
            f"{_shown(self.ours)} {self.unit}",
            "" if alone else f"{self.beside}: {_shown(self.peer)}",
            "" if alone else _shown(self.ratio),
            goal if met else f"{goal}, missed",
        )
        return f"| {' | '.join(cells)} |"


HEADING = "| what | adasprt | beside | ratio | goal |\n|---|---|---|---|---|"


def _shown(number):
    return f"{float(f'{number:.3g}'):,.0f}" if number >= 100 else f"{number:.3g}"


class Bench(ExitStack):
    """What the benchmarks of one run share."""

    def __init__(self, scale, rounds):
        super().__init__()
        self.scale, self.rounds = scale, rounds

    def size(self, full):
        return max(1, round(full * self.scale))

    @cached_property
    def broker(self):
        return self.enter_context(Broker(quick=False))

    def in_turns(self, *contenders):
        """The median result of each. They take turns, so a slow spell of the machine hits all."""
        rounds = [[contender() for contender in contenders] for _ in range(self.rounds)]
        return [statistics.median(results) for results in zip(*rounds, strict=True)]


def seconds(function, *arguments, **options):
    """The processor time of a call."""
    gc.collect()
    began = time.process_time()
    function(*arguments, **options)
    return time.process_time() - began


def processor_seconds(pid):
    """What another process has used so far, in all its threads and descendants. It needs Linux."""
    folder = Path("/proc", str(pid))
    ticks = folder.joinpath("stat").read_text().rpartition(")")[2].split()[11:15]
    children = " ".join(path.read_text() for path in folder.glob("task/*/children")).split()
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(map(processor_seconds, children))


def resident_bytes(pid=None):
    return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid or os.getpid())]))


def peak_bytes(pid):
    """The largest resident set so far. It needs Linux, as does the next."""
    return 1024 * int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0])


def nameless_bytes(pid):
    """The size of the files that a process has open, and that have no name."""
    files = [path.stat() for path in Path(f"/proc/{pid}/fd").iterdir() if path.is_file()]
    return sum(file.st_size for file in files if not file.st_nlink)


def in_new_process(function, *arguments):
    """The result of a call that starts with a clean heap."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
