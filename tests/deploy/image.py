"""Follows the Dockerfile without Docker: a folder stands in for the image's file system."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.deploy.files import DEPLOY
from tests.support import needs

IS_ROOT = os.geteuid() == 0


def instructions():
    """The Dockerfile as pairs of a keyword and the rest."""
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [tuple(line.split(None, 1)) for line in lines if line.strip() and line[0] != "#"]


class Image:
    """Absolute paths move under `root`, and this machine's Python stands in for the base image.

    Under root, commands run as the Dockerfile's USER. Either way the user can write to the volume
    and to nothing else in `root`.
    """

    def __init__(self, folder):
        folder.chmod(0o755)
        self._folder, self.root = folder, folder / "root"
        # Compiling every module would double the build's time, so those in use are compiled here.
        self._compiled = folder / "compiled"
        self._compiled.mkdir()
        self._compiled.chmod(0o777)
        self._make_base()
        self._make_context()
        self._stage = None
        for keyword, rest in instructions():
            getattr(self, f"_{keyword.lower()}")(rest)
        for path in (self.root, *self.root.rglob("*")):
            if not path.is_symlink() and path != self.volume:
                path.chmod(path.stat().st_mode & ~0o222)

    def start(self, command, environment, **options):
        """Start a process as a container would, with nothing of this process's environment."""
        if IS_ROOT:
            options |= {"user": self.user[0], "group": self.user[1], "extra_groups": []}
        environment = self.environment | {"PYTHONPYCACHEPREFIX": str(self._compiled)} | environment
        return subprocess.Popen(command, cwd=self.workdir, env=environment, text=True, **options)

    def _make_base(self):
        python = sys.executable
        if IS_ROOT:
            # Root's own Python may lie where no other user can read.
            python = "/usr/bin/python3"
            new_enough = [python, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"]
            if not Path(python).exists() or subprocess.run(new_enough).returncode:
                needs.missing(f"as root, needs Python 3.11 or later as {python}")
        self._base = self._folder / "base"
        self._base.mkdir()
        for name, command in (("python", [python]), ("pip", [sys.executable, "-m", "pip"])):
            (self._base / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
            (self._base / name).chmod(0o755)

    def _make_context(self):
        lines = (needs.ROOT / ".dockerignore").read_text().splitlines()
        everything, *allowed, caches = (line for line in lines if line[0] != "#")
        assert (everything, caches) == ("*", "**/__pycache__")
        (self._folder / "context").mkdir()
        for name in (line.removeprefix("!") for line in allowed):
            source, target = needs.ROOT / name, self._folder / "context" / name
            if source.is_dir():
                shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(source, target)

    def _inside(self, text):
        return re.sub(r"(?:^|(?<=[\s=]))(?=/)", lambda _: str(self.root), text)

    def _from(self, rest):
        if self.root.exists():
            self.root.rename(self._folder / self._stage)
        self.root.mkdir()
        self._stage = rest.partition(" AS ")[2]
        self.workdir, self.user = self.root, (0, 0)
        self.environment = {"PATH": f"{self._base}:/usr/bin:/bin"}

    def _workdir(self, rest):
        self.workdir = Path(self._inside(rest))
        self.workdir.mkdir(exist_ok=True)

    def _copy(self, rest):
        *flags, source, target = rest.split()
        options = dict(flag.split("=") for flag in flags)
        source = self._folder / options.get("--from", "context") / source.lstrip("/")
        target = self.workdir / self._inside(target)
        shutil.copytree(source, target, symlinks=True, dirs_exist_ok=True)
        if IS_ROOT and "--chown" in options:
            os.chown(target, *map(int, options["--chown"].split(":")))

    def _run(self, rest):
        # pip needs this machine's settings to reach an index.
        # The build of the compiled modules is left to tests/end_to_end/test_install.py.
        quick = {"PIP_COMPILE": "no", "ADASPRT_COMPILED": "0"}
        environment = os.environ | self.environment | quick
        subprocess.run(
            self._inside(rest), shell=True, cwd=self.workdir, env=environment, check=True
        )

    def _env(self, rest):
        for name, _, value in (pair.partition("=") for pair in shlex.split(self._inside(rest))):
            self.environment[name] = value.replace("$PATH", self.environment["PATH"])

    def _volume(self, rest):
        self.volume = Path(self._inside(rest))

    def _user(self, rest):
        self.user = tuple(map(int, rest.split(":")))

    def _expose(self, rest):
        self.port = int(rest)

    # A form other than JSON would put a shell in between, and fails here.
    def _healthcheck(self, rest):
        self.health_check = json.loads(rest.partition("CMD")[2])

    def _entrypoint(self, rest):
        self.entrypoint = json.loads(rest)

    def _cmd(self, rest):
        self.arguments = json.loads(rest)
