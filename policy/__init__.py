"""What to do, with no I/O, clock or asyncio."""

from adasprt.compiled import prefer

prefer()
