"""The part of a reader that both logs share: handing out what has been fetched."""

from collections.abc import Mapping, Sequence

from adasprt.daemon.log.port import Record


class Buffer:
    """Records that have been fetched and not yet read, with each partition's exact position."""

    def __init__(self, positions: Mapping[int, int]) -> None:
        #: The offset after all that has been fetched, gaps included.
        self._fetched = dict(positions)
        self._waiting: dict[int, Sequence[Record]] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def positions(self) -> dict[int, int]:
        """The offset before which `take` has returned everything."""
        return self._fetched | {p: records[0].offset for p, records in self._waiting.items()}

    def drained(self) -> dict[int, int]:
        """The partitions that need fetching, and from where."""
        return {p: offset for p, offset in self._fetched.items() if p not in self._waiting}

    def put(self, partition: int, records: Sequence[Record], stop: int) -> None:
        """Hold all the records of a drained partition up to the offset `stop`."""
        if stop != self._fetched[partition]:
            del self._fetched[partition]  # It goes to the back of the line for fetching.
            self._fetched[partition] = stop
        if records:
            self._waiting[partition] = records

    def take(self, limit: int) -> dict[int, Sequence[Record]]:
        """Up to `limit` records. Partitions take turns, so that a busy one starves no other."""
        taken = {}
        for partition in list(self._waiting):
            if limit <= 0:
                break
            records = self._waiting.pop(partition)
            if len(records) > limit:
                records, self._waiting[partition] = records[:limit], records[limit:]
            taken[partition] = records
            limit -= len(records)
        return taken
