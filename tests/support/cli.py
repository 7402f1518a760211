"""Running the real `adasprt` command."""

import json
import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "adasprt.daemon"]


def environment(**extra):
    """This process's environment without any adasprt setting."""
    return {k: v for k, v in os.environ.items() if not k.startswith("ADASPRT_")} | extra


def adasprt(*arguments, input=None, env=None, cwd=None, code=0, timeout=200, command=COMMAND):
    """Run the command to its end, check its exit code, and return the finished process."""
    done = subprocess.run(
        [*command, *map(str, arguments)],
        input=input,
        env=environment(**(env or {})),
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        timeout=timeout,
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def adasprt_json(*arguments, **options):
    return json.loads(adasprt(*arguments, "--json", **options).stdout)
