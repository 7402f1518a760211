"""Writing result files: never over an input, and whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from adasprt.schemas.errors import AdasprtError, InputError


def check_targets(targets: Mapping[str, Path | None], inputs: Iterable[str | Path | None]) -> None:
    """Refuse, before any work, files that cannot or must not be written. Keys are their flags."""
    taken = {_identity(Path(path)): "is an input" for path in inputs if path}
    for flag, path in targets.items():
        if path is None:
            continue
        if path == Path("-") or path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(f"{flag}: {path} must be a file in a folder that exists")
        if _is_stream(path):
            continue
        if (identity := _identity(path)) in taken:
            raise InputError(f"{flag}: {path} {taken[identity]}; choose another name")
        taken[identity] = f"is also given to {flag}"


@contextmanager
def replacing(path: Path) -> Iterator[IO[str]]:
    """A UTF-8 stream that leaves line ends alone, and takes the file's place once it is whole."""
    if _is_stream(path):
        with path.open("w", encoding="utf-8", newline="") as stream:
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
    return path.exists() and not path.is_file()


def _identity(path: Path) -> object:
    """The same for all names of one file. A dash is standard input."""
    try:
        found = os.fstat(0) if path == Path("-") else path.stat()
    except OSError:
        return path.resolve()
    return found.st_dev, found.st_ino
