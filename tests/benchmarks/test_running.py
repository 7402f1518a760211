"""The benchmarks that need no peer still run. What they measure is not judged here."""

import subprocess
import sys

from tests.support.needs import ROOT


def test_a_small_run_prints_its_table():
    names = ["replay", "swap", "tables", "--scale", "0.001", "--rounds", "1"]
    command = [sys.executable, "-m", "tests.benchmarks", *names]
    rows = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()[4:]
    assert len(rows) == 5
    assert all(float(row.split("|")[4].replace(",", "")) > 0 for row in rows)
