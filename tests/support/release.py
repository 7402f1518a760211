"""Released versions, each installed from its commit into an environment of its own."""

import fcntl
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMITS = {"0.1.0": "853dbd8"}


def command(version="0.1.0"):
    """The release's `adasprt`, as a command. The first call installs it, in about a minute."""
    return [python(version), "-P", "-m", "adasprt.daemon"]


def python(version="0.1.0"):
    """The Python that has the release."""
    folder = (ROOT / ".cache").resolve() / f"release-{version}"
    folder.parent.mkdir(exist_ok=True)
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "installed").exists():
            _install(COMMITS[version], folder)
    return str(folder / "bin" / "python")


def _unpack(commit, folder):
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        raise RuntimeError(f"needs a git clone with commit {commit}: {archive.stderr.decode()}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def _install(commit, folder):
    shutil.rmtree(folder, ignore_errors=True)
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    with tempfile.TemporaryDirectory() as files:
        _unpack(commit, files)
        pip = [folder / "bin" / "python", "-m", "pip", "install", "--quiet", "--no-compile"]
        pip += ["--disable-pip-version-check", "--constraint", f"{files}/constraints.txt"]
        subprocess.run([*pip, "--upgrade", "pip"], check=True)
        subprocess.run([*pip, files], check=True)
    (folder / "installed").touch()


if __name__ == "__main__":
    for each in COMMITS:
        print(f"adasprt {each} is in {Path(python(each)).parents[1]}")
