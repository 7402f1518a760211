"""Keeping an engine's remembered objects out of memory."""

import os
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import IO

import structlog

from adasprt.policy.engine.shelf import Receipt, Shelf

_BLOCK = 512
_SIZE_BITS = 32

logger = structlog.get_logger()


class FileShelf(Shelf):
    """Pages in a file without a name, which goes when it is closed or the process ends.

    It is only a cache of the state in the log. A page that cannot be written stays in memory.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._blocks = 0
        #: The first blocks of the places that are free again, by their number of blocks.
        self._free: defaultdict[int, list[int]] = defaultdict(list)
        self._warned = False

    def put(self, page: bytes) -> Receipt:
        """Write a page to a free place of its size, or else to the end."""
        blocks = -(-len(page) // _BLOCK)
        free = self._free[blocks]
        first = free[-1] if free else self._blocks
        try:
            if os.pwrite(self._descriptor(), page, first * _BLOCK) < len(page):
                raise OSError("the disk is full")
        except OSError as error:
            if not self._warned:
                logger.warning(
                    "keeping remembered objects in memory; give data_dir a writable folder",
                    data_dir=str(self._folder),
                    error=str(error),
                )
            self._warned = True
            return page
        if free:
            free.pop()
        else:
            self._blocks += blocks
        return first << _SIZE_BITS | len(page)

    def get(self, receipt: Receipt) -> bytes:
        """Read a page."""
        if isinstance(receipt, bytes):
            return receipt
        first, size = divmod(receipt, 1 << _SIZE_BITS)
        return os.pread(self._descriptor(), size, first * _BLOCK)

    def discard(self, receipt: Receipt) -> None:
        """Free a page's place."""
        if isinstance(receipt, int):
            first, size = divmod(receipt, 1 << _SIZE_BITS)
            self._free[-(-size // _BLOCK)].append(first)

    def close(self) -> None:
        """Give the disk space back."""
        if self._file is not None:
            self._file.close()

    def _descriptor(self) -> int:
        if self._file is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
        return self._file.fileno()
