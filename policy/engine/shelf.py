"""Where an engine puts the pages of records that it has not used lately."""

from mypy_extensions import mypyc_attr

#: What a page is fetched by: a place, or the page itself.
Receipt = int | bytes


@mypyc_attr(allow_interpreted_subclasses=True)
class Shelf:
    """Keeps them in memory. A caller that may do I/O passes one that keeps them in a file."""

    def put(self, page: bytes) -> Receipt:
        """Keep a page."""
        return page

    def get(self, receipt: Receipt) -> bytes:
        """A page that was put here."""
        assert isinstance(receipt, bytes)
        return receipt

    def discard(self, receipt: Receipt) -> None:
        """Let a page go."""
