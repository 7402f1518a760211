"""Closed objects, and answers to asks, until `retention` has passed.

Most are never looked at again. So they stand in *pages*, which are compressed and put on a shelf
once they have not been used lately. All that stays of a record is its entry in the directory.
"""

import heapq
import math
from collections.abc import Iterator
from typing import Final

import cramjam
import msgspec

from adasprt.policy.engine.directory import Directory
from adasprt.policy.engine.shelf import Receipt, Shelf

_PAGE_RECORDS: Final = 128
_OPEN_PAGES: Final = 32

_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final = msgspec.msgpack.Decoder(tuple[list[int], dict[str, bytes]]).decode


class _Page:
    __slots__ = ("earliest", "number", "receipt", "records", "seconds", "serial")

    def __init__(self, number: int, serial: int) -> None:
        #: The first is used again once the page is empty, and the second is not.
        self.number, self.serial = number, serial
        self.earliest = 0
        #: While the page is open: its records, and the second of each.
        self.records: dict[str, bytes] = _SHELVED
        self.seconds: list[int] = _NO_SECONDS
        #: For its copy on the shelf, unless it has changed since.
        self.receipt: Receipt | None = None


_SHELVED: Final[dict[str, bytes]] = {}
_NO_SECONDS: Final[list[int]] = []


class Remembered:
    """Records by id. Those of one second are forgotten in the reverse of their order."""

    def __init__(self, retention: float, shelf: Shelf) -> None:
        self.retention = retention
        self._shelf = shelf
        self._directory = Directory()
        self._pages: list[_Page | None] = []
        self._spare_numbers: list[int] = []
        #: The pages in memory, by number, the longest open first.
        self._open: dict[int, _Page] = {}
        self._filling: _Page | None = None
        self._serial = 0
        #: Each page's earliest second, minus its serial, and its number. Some are out of date.
        self._due: list[tuple[int, int, int]] = []
        #: Added to every second when it is read.
        self._postponed = 0
        #: The id that was last found, and where. A late label looks for it three times.
        self._found: tuple[str, _Page | None] = ("", None)

    def __len__(self) -> int:
        return self._directory.count

    def has(self, id: str) -> bool:
        """Whether there is a record."""
        return self._page_of(id) is not None

    def get(self, id: str) -> bytes | None:
        """The record, if there is one."""
        page = self._page_of(id)
        return None if page is None else page.records[id]

    def add(self, id: str, record: bytes, second: int) -> None:
        """Remember a record from the given second, under an id that has none."""
        page = self._filling
        if page is None or len(self._opened(page).records) >= _PAGE_RECORDS:
            page = self._filling = self._new_page()
        second -= self._postponed
        if not page.records or second < page.earliest:
            self._schedule(page, second)
        self._change(page)
        page.records[id] = record
        page.seconds.append(second)
        self._directory.add(id, page.number)
        self._found = id, page

    def replace(self, id: str, record: bytes) -> None:
        """Change a record, and leave its time as it is."""
        page = self._page_of(id)
        assert page is not None
        self._change(page)
        page.records[id] = record

    def drop(self, id: str) -> None:
        """Forget one record ahead of its time."""
        page = self._page_of(id)
        assert page is not None
        self._remove(page, [(list(page.records).index(id), id)])

    def items(self) -> Iterator[tuple[str, bytes]]:
        """All ids with their records."""
        for page in self._pages:
            if page is not None:
                yield from list(self._opened(page).records.items())

    def postpone(self, seconds: int) -> None:
        """Treat every record as that much later."""
        self._postponed += seconds

    def next(self) -> float:
        """When the next record is to be forgotten."""
        page = self._first_due()
        return math.inf if page is None else page.earliest + self._postponed + self.retention

    def forget(self, now: float, most: int) -> list[str]:
        """Forget up to `most` records whose time is up, and return their ids."""
        forgotten: list[str] = []
        while len(forgotten) < most and self.next() <= now:
            page = self._first_due()
            assert page is not None
            seconds = self._opened(page).seconds
            due = [(at, id) for at, id in enumerate(page.records) if seconds[at] == page.earliest]
            due = due[::-1][: most - len(forgotten)]
            forgotten += [id for _, id in due]
            self._remove(page, due)
        return forgotten

    def _page_of(self, id: str) -> _Page | None:
        """The open page that holds the id."""
        last, page = self._found
        if last == id:
            return None if page is None else self._opened(page)
        for number in self._directory.pages(id):
            page = self._pages[number]
            if page is not None and id in self._opened(page).records:
                self._found = id, page
                return page
        self._found = id, None
        return None

    def _first_due(self) -> _Page | None:
        while self._due:
            second, serial, number = self._due[0]
            page = self._pages[number]
            if page is not None and page.serial == -serial and page.earliest == second:
                return page
            heapq.heappop(self._due)
        return None

    def _schedule(self, page: _Page, second: int) -> None:
        page.earliest = second
        heapq.heappush(self._due, (second, -page.serial, page.number))

    def _remove(self, page: _Page, records: list[tuple[int, str]]) -> None:
        """Each record is given by its position and its id, the last first."""
        self._change(page)
        self._found = "", None
        for at, id in records:
            del page.records[id]
            del page.seconds[at]
            self._directory.remove(id, page.number)
        if not page.records:
            self._pages[page.number] = None
            self._spare_numbers.append(page.number)
            del self._open[page.number]
            if page is self._filling:
                self._filling = None
        elif (earliest := min(page.seconds)) != page.earliest:
            self._schedule(page, earliest)

    def _new_page(self) -> _Page:
        if not self._spare_numbers:
            self._spare_numbers.append(len(self._pages))
            self._pages.append(None)
        self._serial += 1
        page = _Page(self._spare_numbers.pop(), self._serial)
        self._pages[page.number] = page
        self._keep_open(page, [], {})
        return page

    def _opened(self, page: _Page) -> _Page:
        if page.records is _SHELVED:
            assert page.receipt is not None
            seconds, records = _decode(cramjam.zstd.decompress(self._shelf.get(page.receipt)))
            self._keep_open(page, seconds, records)
        return page

    def _keep_open(self, page: _Page, seconds: list[int], records: dict[str, bytes]) -> None:
        if len(self._open) >= _OPEN_PAGES:
            oldest = self._open.pop(next(iter(self._open)))
            if oldest.receipt is None:
                packed = cramjam.zstd.compress(_encode((oldest.seconds, oldest.records)), level=1)
                oldest.receipt = self._shelf.put(bytes(packed))
            oldest.seconds, oldest.records = _NO_SECONDS, _SHELVED
        page.seconds, page.records = seconds, records
        self._open[page.number] = page

    def _change(self, page: _Page) -> None:
        if page.receipt is not None:
            self._shelf.discard(page.receipt)
            page.receipt = None
