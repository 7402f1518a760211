"""The hot modules, compiled by mypyc, and the choice between them and their source.

`setup.py` puts them here, if it can, under a digest of their source. They are used only while that
source is unchanged, and unless ADASPRT_COMPILED is 0. Either way the results are the same.
"""

import os
import sys
import zlib
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

_HERE = Path(__file__).parent
_PATTERNS = (
    "daemon/runtime/step.py",
    "policy/engine/**/*.py",
    "policy/statistics/*.py",
    "policy/job.py",
    "policy/open_object.py",
    "policy/replay.py",
    "schemas/classes.py",
    "schemas/stored/purpose.py",
    "schemas/wire/decoding.py",
    "schemas/wire/partitioning.py",
)
#: These run seldom, or spend their time in numpy.
_LEFT_OUT = (
    "__init__",
    "explain",
    "factory",
    "pools",
    "promise",
    "rationing",
    "shrinking",
    "summary",
    "supply",
)


def sources() -> dict[str, Path]:
    """The modules to compile, by name."""
    paths = sorted(path for pattern in _PATTERNS for path in _HERE.parent.glob(pattern))
    return {
        ".".join(("adasprt", *path.relative_to(_HERE.parent).with_suffix("").parts)): path
        for path in paths
        if path.stem not in _LEFT_OUT
    }


def digest() -> str:
    """Changes with any of their sources."""
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sources().values())):08x}"


def stem(module: str, digest: str) -> str:
    """The name of a compiled module's file here."""
    return f"{module.replace('.', '_')}_{digest}"


def in_use() -> bool:
    """Whether the compiled modules are what runs."""
    return any(isinstance(finder, _Finder) for finder in sys.meta_path)


def prefer() -> None:
    """Have imports take the compiled modules, if all of them are here and up to date."""
    if os.environ.get("ADASPRT_COMPILED") == "0" or in_use():
        return
    suffix = digest() + EXTENSION_SUFFIXES[0]
    files = {module: _HERE / stem(module, suffix) for module in sources()}
    if files and all(path.exists() for path in files.values()):
        sys.meta_path.insert(0, _Finder(files))


class _Finder:
    def __init__(self, files: dict[str, Path]) -> None:
        self._files = files

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None, /
    ) -> ModuleSpec | None:
        file = self._files.get(name)
        if file is None:
            return None
        return spec_from_file_location(name, file, loader=ExtensionFileLoader(name, str(file)))
