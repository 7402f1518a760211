"""Splitting a file into its JSON values, one for each event, without holding it in memory."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import ZIP_SIGNATURE, Source, naming, read_chunks

#: The longest line, or value that spans lines. A model in a recorded log is one line.
LINE_BYTES = 2**28

Line = tuple[int, bytes]

#: An array of records, or an object that goes on in the next line.
_DOCUMENT = re.compile(rb'\s*(\[\s*([\[{\]]|\Z)|\{[ \t]*[\r\n]\s*"|\{[^\r\n]*[,\[{] *[\r\n]+\s+")')
_SPACE = re.compile(r"[\s,\ufeff]*")
_LINE_END = re.compile(r"[\r\n]\s*")
_scan = json.JSONDecoder(parse_int=str).raw_decode


class NotJsonError(InputError):
    """The bytes could be read, and are no JSON."""


def read_event_lines(source: Source) -> Iterator[Line]:
    """Each event's line number and JSON.

    A line's bytes pass unchanged, valid or not. Blank lines are left out. In a file that is an
    array or pretty-printed objects, each value is put on one line and numbered by its first.
    """

    def named() -> Iterator[Iterable[Line]]:
        with naming(source):
            yield from _batches(read_chunks(source))

    return chain.from_iterable(named())


def split_values(chunks: Iterable[bytes]) -> Iterator[Line]:
    """`read_event_lines` for UTF-8 that is being read already."""
    return chain.from_iterable(_batches(iter(chunks)))


def _batches(chunks: Iterator[bytes]) -> Iterator[Iterable[Line]]:
    """Lines a chunk at a time, so that no Python code runs for a clean line."""
    head = b""
    for chunk in chunks:
        head += chunk
        if b"}" in chunk or len(head) > 2**16:
            break
    if head.startswith(ZIP_SIGNATURE):
        raise NotJsonError("this is a workbook or a zip archive, not JSON")
    chunks = chain([head], chunks)
    if _DOCUMENT.match(head[: 2**17]):
        # One at a time, so that an error surfaces here, where the source is named.
        yield from ((value,) for value in _Document(chunks).values())
    else:
        yield from _lines(chunks)


def _lines(chunks: Iterator[bytes]) -> Iterator[Iterable[Line]]:
    number = 1
    unfinished = bytearray()
    for chunk in chain(chunks, [b"\n"]):
        # A carriage return at the very end may be half of a line end.
        end = max(chunk.rfind(b"\n"), chunk.rstrip(b"\r").rfind(b"\r")) + 1
        if len(unfinished) + (0 if end else len(chunk)) > LINE_BYTES:
            raise _too_long(number)
        if not end:
            unfinished += chunk
            continue
        block = b"".join((unfinished, chunk[:end]))
        unfinished = bytearray(chunk[end:])
        if b"\r" in block:
            lines = block.replace(b"\r\r\n", b"\n").splitlines()
        else:
            lines = block.split(b"\n")[:-1]
        if b"\xef" in block:  # Joined files keep their byte-order marks.
            lines = [line.removeprefix(codecs.BOM_UTF8) for line in lines]
        if all(lines) and not any(map(bytes.isspace, lines)):
            yield enumerate(lines, number)
        else:
            yield [(n, line) for n, line in enumerate(lines, number) if line.strip()]
        number += len(lines)


def _too_long(line: int) -> InputError:
    return InputError(f"line {line} is longer than the limit of {LINE_BYTES >> 20} MiB")


class _Document:
    """Values that may span lines, on their own or as the items of outermost arrays."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = codecs.iterdecode(chunks, "utf-8", "surrogateescape")
        self._text = ""
        self._at = 0
        self._line = 1

    def values(self) -> Iterator[Line]:
        in_array = False
        while first := self._next_character():
            if first == ("]" if in_array else "["):
                in_array = not in_array
                self._at += 1
            else:
                line = self._line
                value = _LINE_END.sub("", self._take(self._end_of_value()))
                yield line, value.encode(errors="surrogateescape")
        if in_array:
            raise NotJsonError(
                f"line {self._line}: the JSON array never ends: the file is cut short"
            )

    def _next_character(self) -> str:
        while True:
            space = _SPACE.match(self._text, self._at)
            self._take(space.end() if space else self._at)
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _end_of_value(self) -> int:
        while True:
            try:
                end = _scan(self._text, self._at)[1]
            except RecursionError:
                raise NotJsonError(
                    f"line {self._line}: JSON is nested deeper than the limit of {limits.NESTING}"
                ) from None
            except json.JSONDecodeError as error:
                cut = error.msg.startswith("Unterminated") or error.pos > len(self._text) - 16
                if not (cut and self._read_more()):
                    self._take(error.pos)
                    cause = error.msg.removesuffix(" at").lower()
                    raise NotJsonError(f"line {self._line} is not valid JSON: {cause}") from None
            else:
                number = self._text[end - 1].isdigit()  # It may go on in the next chunk.
                if not (number and end > len(self._text) - 3 and self._read_more()):
                    return end

    def _take(self, end: int) -> str:
        text, self._at = self._text[self._at : end], end
        self._line += text.count("\n")
        return text

    def _read_more(self) -> bool:
        """Double what is left, so that a long value is scanned only a few times."""
        left = len(self._text) - self._at
        if left > LINE_BYTES:
            raise _too_long(self._line)
        more, size = [], 0
        for text in self._chunks:
            more.append(text)
            size += len(text)
            if size >= left or left + size > LINE_BYTES:
                break
        if more:
            self._text, self._at = "".join([self._text[self._at :], *more]), 0
        return bool(more)
