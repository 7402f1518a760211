"""What a column's values look like, whatever it is called."""

import re
from typing import Literal

from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column
from adasprt.schemas import limits

Look = Literal["JSON", "people", "addresses", "times", "ids", "text", ""]

_SAMPLE = 40
_PATTERNS: dict[Look, re.Pattern[str]] = {
    "JSON": re.compile(r"""\{\s*["'}]|\[\s*[\[{]"""),
    "people": re.compile(
        r"([\w.+-]+@[\w-]+\.[\w.-]+|A(?=.*[0-9])(?=.*[A-Z])[0-9A-Z]{6,20}"
        r"|(?i:worker|annotator|rater|user|coder|judge|labell?er|ann|w|u)[ _-]?[0-9]+)\Z"
    ),
    "addresses": re.compile(
        r"(?i)[a-z][a-z0-9]{1,7}://|www\.|\S+\.(jpe?g|png|gif|tiff?|webp|wav|mp[34]|html?|pdf|txt)\Z"
    ),
    "times": re.compile(
        r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}\b"
        r"|.{0,14}\b[0-9]{1,2}:[0-9]{2}:[0-9]{2}|1[0-9]{9}([0-9]{3}|\.[0-9]+)?\Z"
    ),
    "ids": re.compile(r"(?=.*[0-9].*[0-9])([0-9a-fA-F-]{16,}|[0-9A-Z]{20,})\Z"),
    "text": re.compile(r"(\S+\s+){2}\S|[^\x00-\x7f]{12}"),
}


def look(column: Column) -> Look:
    """What most of the different values look like. "" for words and numbers."""
    cells = [cell for value in column.values[:_SAMPLE] if (cell := value[:200].strip())]
    for kind, pattern in _PATTERNS.items():
        if 2 * sum(bool(pattern.match(cell)) for cell in cells) > len(cells):
            return kind
    return ""


def is_time(column: Column) -> bool:
    """Whether a column says when, or how long."""
    named = names.is_aside(column.name) or names.words(column.name)[:1] in (("time",), ("date",))
    return named or (look(column) == "times" and not names.object_fit(column.name))


def is_content(column: Column) -> bool:
    """Whether a column holds what the workers were shown."""
    if names.is_aside(column.name) or names.label_fit(column.name) > 1 or len(column.values) < 2:
        return False
    return names.is_content(column.name) or look(column) in ("addresses", "text")


def may_name_objects(column: Column) -> bool:
    """Whether a column is called like an id, or holds what the workers were shown."""
    return bool(names.object_fit(column.name)) or is_content(column)


def may_be_classes(column: Column) -> bool:
    """Whether a column has few enough values, and of the right kind, to hold labels."""
    if not 0 < len(column.keys) <= limits.CLASSES or is_time(column):
        return False
    return look(column) in ("", "text") and (len(column.keys) * 2 <= len(column) or len(column) < 8)
