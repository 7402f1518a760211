"""On which page each id stands, in 8 bytes an id."""

from typing import Final

import numpy as np

_HASH_BYTES: Final = 5
_ENTRY_BYTES: Final = 8
_HASH_MASK: Final = (1 << 40) - 1
_ENTRIES_PER_BUCKET: Final = 48


class Directory:
    """Entries of an id's hash and a page number, by linear hashing (Litwin, 1980).

    The table grows by splitting one bucket at a time, so it never pauses. Two ids may share a hash,
    and hashes differ from run to run, so only a page can say whether it holds an id.
    """

    def __init__(self) -> None:
        self.count = 0
        self._buckets = [bytearray()]
        #: The first `len(self._buckets) - self._round` buckets use one more bit than the rest.
        self._round = 1

    def add(self, id: str, page: int) -> None:
        """Enter an id. A page's number is below 2 to the 24."""
        key = _key(id)
        self._bucket(key).extend(_entry(key, page))
        self.count += 1
        if self.count > _ENTRIES_PER_BUCKET * len(self._buckets):
            self._split()

    def remove(self, id: str, page: int) -> None:
        """Take an entry out."""
        key = _key(id)
        bucket = self._bucket(key)
        at = _find(bucket, _entry(key, page), 0)
        assert at >= 0
        del bucket[at : at + _ENTRY_BYTES]
        self.count -= 1

    def pages(self, id: str) -> list[int]:
        """The pages that may hold the id."""
        key = _key(id)
        bucket, start = self._bucket(key), key.to_bytes(_HASH_BYTES, "little")
        found: list[int] = []
        at = _find(bucket, start, 0)
        while at >= 0:
            found.append(bucket[at + 5] | bucket[at + 6] << 8 | bucket[at + 7] << 16)
            at = _find(bucket, start, at + _ENTRY_BYTES)
        return found

    def _bucket(self, key: int) -> bytearray:
        number = key & 2 * self._round - 1
        return self._buckets[number if number < len(self._buckets) else number - self._round]

    def _split(self) -> None:
        number = len(self._buckets) - self._round
        entries = np.frombuffer(self._buckets[number], "<u8")
        moves = entries & self._round > 0
        self._buckets[number] = bytearray(entries[~moves].tobytes())
        self._buckets.append(bytearray(entries[moves].tobytes()))
        if len(self._buckets) == 2 * self._round:
            self._round *= 2


def _key(id: str) -> int:
    return hash(id) & _HASH_MASK


def _entry(key: int, page: int) -> bytes:
    return (key | page << 8 * _HASH_BYTES).to_bytes(_ENTRY_BYTES, "little")


def _find(bucket: bytearray, start: bytes, at: int) -> int:
    """Where the next entry stands that begins so, or -1."""
    at = bucket.find(start, at)
    while at > 0 and at % _ENTRY_BYTES:
        at = bucket.find(start, at + 1)
    return at
