"""The lock file beside the log: it keeps a second daemon out, and remembers how far the log got."""

import fcntl
import os
import re
from contextlib import suppress
from pathlib import Path

from adasprt.schemas.errors import InputError


class Lock:
    """Held from construction until `release`, or until the process dies.

    After a crash SQLite takes a damaged or missing write-ahead file for one that was never
    finished, and drops its commits in silence. `written` is a count of records kept outside the
    database, by which that loss shows. It is never flushed, so it can be too low but not too high.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.release()
            if not isinstance(error, BlockingIOError):
                raise
            raise InputError(
                f"another daemon (process {read_note(path)[0]}) is running job {path.stem!r} in "
                f"{path.parent}: stop it, or set another job or data_dir"
            ) from None

    def note(self, written: int) -> None:
        """Record that `written` records in all have been made durable."""
        with suppress(OSError):
            os.pwrite(self._descriptor, b"%10d %20d\n" % (os.getpid(), written), 0)

    def release(self) -> None:
        os.close(self._descriptor)


def read_note(path: Path) -> tuple[int, int]:
    """The process that last held a lock and its count of records, or zeros."""
    with suppress(OSError):
        if note := re.fullmatch(rb" *(\d{1,10}) +(\d{1,20})\n", path.read_bytes()):
            return int(note[1]), int(note[2])
    return 0, 0
