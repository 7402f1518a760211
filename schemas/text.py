"""The one place where a user's file becomes UTF-8: gzip, byte-order marks and encodings."""

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from typing import IO, Any

from adasprt.schemas.errors import InputError

#: A path, `-` for standard input, or an open binary stream.
Source = str | os.PathLike[str] | IO[bytes]

#: The most that is read into memory from one file, after unpacking.
FILE_BYTES = 2**30
ZIP_SIGNATURE = b"PK\x03\x04"

_CHUNK_BYTES = 2**18
_HEAD_BYTES = 8
_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls) or one with a password: save it as .xlsx or CSV",
    b"%PDF-": "a PDF, not text",
    b"PAR1\x15": "a Parquet file: export it as CSV",
    b"SQLite f": "an SQLite database, not text",
    b"\x89PNG": "a picture, not text",
    b"\xff\xd8\xff": "a picture, not text",
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it first",
    b"\xfd7zXZ": "packed with xz: unpack it first",
    b"BZh91AY": "packed with bzip2: unpack it first",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Without a mark, wide encodings show in where the zero bytes of ASCII text fall.
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))


class NamedBytes(io.BytesIO):
    """A source in memory, with the name that messages call it by."""

    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(content)
        self.known_as = name


def quote(text: str) -> str:
    """Users' text for a message: in quotes, cut short, with control characters spelled out."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(items: Sequence[str], most: int = 20) -> str:
    """Items for a message, cut short where there are many."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def source_name(source: Source) -> str:
    """What messages call a source."""
    if isinstance(source, NamedBytes):
        return source.known_as
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "input"
    return "standard input" if name == "-" else name


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Put the source's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source_name(source)}: {error}") from None


def read_text(path: Source) -> str:
    """A UTF-8, UTF-16 or UTF-32 file's text, with every line end as a line feed."""
    with naming(path):
        data = gather(read_chunks(path))
        require_text(data)
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        try:
            return data.decode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not UTF-8: save the file as UTF-8") from None


def read_chunks(source: Source, encoding: str | None = None) -> Iterator[bytes]:
    """A source's bytes as they arrive, unpacked, with other encodings turned into UTF-8.

    A byte-order mark beats `encoding`. What is taken for UTF-8 is not checked, and a zip archive
    passes unchanged.
    """
    try:
        with ExitStack() as stack:
            stream: Any = source
            if isinstance(source, str | os.PathLike):
                piped = os.fspath(source) == "-"
                stream = sys.stdin.buffer if piped else stack.enter_context(open(source, "rb"))
            head, rest = _split_head(stream)
            if head.startswith(b"\x1f\x8b\x08"):
                packed = io.BufferedReader(_Stream(chain([head], rest)))
                head, rest = _split_head(gzip.GzipFile(fileobj=packed))
            yield from _as_utf8(head, rest, encoding)
    except IsADirectoryError:
        raise InputError("this is a folder: name a file in it") from None
    except FileNotFoundError:
        raise InputError("no such file") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("the gzip data is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None


def gather(chunks: Iterable[bytes]) -> bytes:
    """All the chunks as one, up to the limit on a file."""
    whole = io.BytesIO()
    for chunk in chunks:
        if not whole.tell() and not chunk.startswith(ZIP_SIGNATURE):
            require_text(chunk)
        whole.write(chunk)
        if whole.tell() > FILE_BYTES:
            raise InputError(f"larger than the limit of {FILE_BYTES >> 20:,} MiB: split it")
    return whole.getvalue()


def require_text(data: bytes) -> None:
    """Refuse data that begins as no text does."""
    head = data[:4096]
    controls = len(head) - len(head.translate(None, _CONTROLS))
    if head.startswith(ZIP_SIGNATURE):
        raise InputError("this is a workbook or a zip archive, not text")
    if controls > 4 + len(head) / 16:
        raise InputError("this is binary data, not text")


def _split_head(stream: Any) -> tuple[bytes, Iterator[bytes]]:
    # read1 returns what has arrived, so that a pipe's lines are not held back.
    chunks = iter(partial(getattr(stream, "read1", stream.read), _CHUNK_BYTES), b"")
    head = b""
    while len(head) < _HEAD_BYTES and (chunk := next(chunks, b"")):
        head += chunk
    return head, chunks


def _as_utf8(head: bytes, rest: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    for signature, what in _SIGNATURES.items():
        if head.startswith(signature):
            raise InputError(f"this is {what}")
    if head.startswith((codecs.BOM_UTF8, ZIP_SIGNATURE)):
        head, encoding = head.removeprefix(codecs.BOM_UTF8), None
    else:
        encoding = _evident_encoding(head) or encoding
    chunks = chain([head], rest)
    return _transcode(chunks, encoding) if encoding else chunks


def _evident_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark) and b"\0" in head:
            return encoding
    zeros = tuple(byte == 0 for byte in head[:_HEAD_BYTES])
    return _ZERO_PATTERNS.get(zeros[:4]) if zeros[4:] == zeros[: len(zeros) - 4] else None


def _transcode(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        "a".encode(encoding)  # Unlike a look-up, this refuses codecs that are not for text.
    except (LookupError, ValueError):
        raise InputError(f"--encoding: there is no encoding {quote(encoding)}") from None
    line = 1
    try:
        for text in codecs.iterdecode(chunks, encoding):
            line += text.count("\n")
            yield text.encode()
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(error.encoding, "replace").count("\n")
        raise InputError(f"line {line} is not valid {encoding}") from None


class _Stream(io.RawIOBase):
    """Chunks as a stream again."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._left = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        left = self._left or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(left))
        buffer[:size], self._left = left[:size], left[size:]
        return size


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
