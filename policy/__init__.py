"""What to do, with no I/O, clock or asyncio."""
