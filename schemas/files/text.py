"""Bytes to text."""

from pathlib import Path


def read_text(path: Path | str) -> str:
    """A file's text."""
    return Path(path).read_text(encoding="utf-8-sig")
