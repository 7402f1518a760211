"""The files in what the user named: several of them, a folder or a zip."""

import io
import os
import re
import stat
import zipfile
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import PurePosixPath
from typing import NamedTuple

from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.tables.workbook import is_archive
from adasprt.schemas import text
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import Source, gather, quote, read_chunks, source_name

#: In a folder or a zip, whether or not they are read.
FILES = 200_000

#: Files that stand beside labels, and never hold them.
_OTHER_KINDS = frozenset(
    [
        ".md",
        ".rst",
        ".pdf",
        ".doc",
        ".docx",
        ".html",
        ".htm",
        ".xml",
        ".yaml",
        ".yml",
        ".toml",
        ".ini",
        ".cfg",
        ".log",
        ".py",
        ".ipynb",
        ".r",
        ".sh",
        ".js",
        ".css",
        ".png",
        ".jpg",
        ".jpeg",
        ".gif",
        ".bmp",
        ".tif",
        ".tiff",
        ".webp",
        ".svg",
        ".wav",
        ".mp3",
        ".mp4",
        ".flac",
        ".ogg",
        ".avi",
        ".mov",
        ".lock",
        ".bak",
        ".tmp",
        ".db",
        ".sqlite",
        ".sqlite3",
        ".qsf",
    ]
)
_OTHER_NAMES = ("readme", "license", "licence", "thumbs.db", "desktop.ini")
_DIGITS = re.compile(r"[0-9]+")


class Member(NamedTuple):
    """One file. A fault in one that was only found may mean that it holds no labels."""

    path: str
    data: bytes
    #: Whether the user named this very file.
    named: bool
    fault: str = ""


def is_folder(source: Source) -> bool:
    """Whether a source is a path to a folder."""
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


class Members:
    """The files in some sources, within the limits on their number and size."""

    def __init__(self, options: ReadOptions, leave_out: Source | None = None) -> None:
        self._options = options
        self._count = self._bytes = 0
        self._seen = (
            {os.path.realpath(leave_out)} if isinstance(leave_out, str | os.PathLike) else set()
        )

    def of(self, sources: Sequence[Source]) -> Iterator[Member]:
        """Each file once, in the order given. In a folder or a zip, by name."""
        for source in sources:
            if isinstance(source, str | os.PathLike) and is_folder(source):
                for path in self._walk(os.fspath(source)):
                    yield from self._file(path, named=False)
            else:
                yield from self._file(source, named=True)

    def in_archive(self, name: str, data: bytes) -> Iterator[Member]:
        """The files in a zip. Nothing is written to disk."""
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except Exception:  # zipfile passes on whatever its parsers raise.
            raise InputError("the zip archive is damaged or cut short") from None
        with archive:
            entries = {e.filename.replace("\\", "/"): e for e in archive.infolist()}
            self._add(files=len(archive.infolist()))
            for path in entries:
                if path.startswith("/") or ".." in path.split("/") or path[1:3] == ":/":
                    raise InputError(f"the path {quote(path)} leads out of the zip archive")
            if len(entries) < len(archive.infolist()):
                raise InputError("the zip archive has two files of one name")
            wanted = [
                path
                for path, entry in sorted(entries.items(), key=lambda pair: _natural(pair[0]))
                if not path.endswith("/") and not stat.S_ISLNK(entry.external_attr >> 16)
                if self._wanted(path)
            ]
            # zipfile never unpacks more than the size that an entry declares.
            self._require_room(sum(entries[path].file_size for path in wanted))
            for path in wanted:
                found = self._read(f"{name}/{path}", _unpacked(archive, entries[path]), named=False)
                if is_archive(found.data):
                    raise InputError(f"{quote(path)} is a zip inside a zip: unpack the outer one")
                yield found

    def _walk(self, folder: str) -> list[str]:
        def refuse(error: OSError) -> None:
            raise InputError(f"{error.filename} cannot be read: {error.strerror}")

        found = []
        for parent, folders, files in os.walk(folder, onerror=refuse):
            folders[:] = [name for name in folders if not name.startswith(".")]
            self._add(files=len(files) + len(folders))
            paths = (os.path.join(parent, name) for name in files)
            found += [
                p for p in paths if self._wanted(p[len(folder) :].lstrip("/")) and os.path.isfile(p)
            ]
        return sorted(found, key=_natural)

    def _wanted(self, path: str) -> bool:
        """`path` begins inside the folder or the zip."""
        parts = PurePosixPath(path)
        if any(part.startswith((".", "~$")) or part == "__MACOSX" for part in parts.parts):
            return False
        if patterns := self._options.files:
            return any(fnmatch(path, one) or fnmatch(path, f"*/{one}") for one in patterns)
        return parts.suffix.lower() not in _OTHER_KINDS and not parts.name.lower().startswith(
            _OTHER_NAMES
        )

    def _file(self, source: Source, *, named: bool) -> Iterator[Member]:
        if isinstance(source, str | os.PathLike):
            if (real := os.path.realpath(source)) in self._seen:
                return
            self._seen.add(real)
        found = self._read(source_name(source), source, named=named)
        if is_archive(found.data):
            yield from self.in_archive(found.path, found.data)
        else:
            yield found

    def _read(self, path: str, source: Source, *, named: bool) -> Member:
        try:
            data = gather(read_chunks(source, self._options.encoding))
        except InputError as error:
            if "limit" in str(error):
                raise InputError(f"{path}: {error}") from None
            return Member(path, b"", named, str(error))
        self._require_room(len(data))
        self._bytes += len(data)
        return Member(path, data, named)

    def _add(self, files: int) -> None:
        self._count += files
        if self._count > FILES:
            raise InputError(f"there are more than the limit of {FILES:,} files: name fewer")

    def _require_room(self, size: int) -> None:
        if self._bytes + size > text.FILE_BYTES:
            raise InputError(
                f"unpacked, the files are larger than the limit of {text.FILE_BYTES >> 20:,} MiB: "
                "choose fewer with --files PATTERN"
            )


def _unpacked(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> io.BytesIO:
    name = quote(entry.filename)
    if entry.flag_bits & 1:
        raise InputError(f"{name} in the zip archive has a password: unpack it first")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} in the zip archive is packed in an unusual way: unpack it first")
    try:
        with archive.open(entry) as stream:
            return io.BytesIO(stream.read(entry.file_size + 1))
    except Exception:
        raise InputError(f"{name} in the zip archive is damaged") from None


def _natural(path: str) -> str:
    """Sorts `batch2` before `batch10`."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(20), path)
