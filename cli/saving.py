"""Writing result files: never over an input, and whole or not at all."""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from adasprt.schemas.errors import AdasprtError, InputError

#: What a command was given to read, under one argument.
Inputs = str | Path | Sequence[str | Path] | None


def check_targets(targets: Mapping[str, Path | None], inputs: Iterable[Inputs]) -> None:
    """Refuse, before any work, files that cannot or must not be written. Keys are their flags."""
    lists = ([one] if isinstance(one, str | Path) else one for one in inputs if one)
    paths = [Path(path) for several in lists for path in several]
    taken = {_identity(path): "is an input" for path in paths}
    folders = {path.resolve() for path in paths if path.is_dir()}
    for flag, path in targets.items():
        if path is None:
            continue
        if path == Path("-") or path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(f"{flag}: {path} must be a file in a folder that exists")
        if _is_stream(path):
            continue
        if path.suffix.lower() not in (".html", ".htm") and folders.intersection(
            path.resolve().parents
        ):
            raise InputError(f"{flag}: {path} is among the label files; choose another folder")
        if (identity := _identity(path)) in taken:
            raise InputError(f"{flag}: {path} {taken[identity]}; choose another name")
        taken[identity] = f"is also given to {flag}"


@contextmanager
def replacing(path: Path) -> Iterator[IO[str]]:
    """A UTF-8 stream that leaves line ends alone, and takes the file's place once it is whole."""
    if _is_stream(path):
        sys.stdout.flush()
        # Opening /dev/stdout anew would empty the file behind it, or write over its beginning.
        inherited = _descriptor(path)
        opened = path if inherited is None else os.dup(inherited)
        with open(opened, "w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    target = path.resolve()
    draft = target.with_name(f".adasprt-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise AdasprtError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _is_stream(path: Path) -> bool:
    """A device or a pipe, which is written to and never replaced."""
    return path.exists() and (not path.is_file() or _descriptor(path) is not None)


def _descriptor(path: Path) -> int | None:
    """The open file of this process that a path such as /dev/stdout stands for."""
    name = os.path.abspath(path)
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]+)", name)
    return int(numbered[1]) if numbered else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def _identity(path: Path) -> object:
    """The same for all names of one file. A dash is standard input."""
    try:
        found = os.fstat(0) if path == Path("-") else path.stat()
    except OSError:
        return path.resolve()
    return found.st_dev, found.st_ino
