"""What the text of a cell means: an id, a label, yes or no."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from adasprt.schemas import limits
from adasprt.schemas.classes import canonical
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import quote

#: How spreadsheets, databases and data frames write that there is no value.
MISSING = frozenset(
    {"", "-", "null", "nan", "na", "n/a", "<na>", "\\n", "#n/a", "#null!"}
    | {"#div/0!", "#value!", "#ref!", "#name?", "#num!"}
)

_YES = frozenset({"1", "true", "yes", "y", "t", "on", "active"})
_NO = frozenset({"0", "false", "no", "n", "f", "off", "inactive"})
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[+-]?[0-9]+)?")
#: Full-width letters and digits, as East Asian keyboards type them, to ASCII.
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
#: Whole numbers as data frames, spreadsheets and those keyboards respell them.
_RESPELLED = re.compile(
    r"-?[0-9]{1,30}\.0|-?[0-9](\.[0-9]{1,30})?[eE]\+[0-9]{1,2}|[\uff11-\uff19][\uff10-\uff19]{0,30}"
)
_WHOLE_LABEL = re.compile(r"[+-]?[0-9]{1,30}([.,]0{1,2})?|[+-]?[0-9](\.[0-9]{1,30})?[eE]\+?0*[0-9]")


def guard(text: str) -> str:
    """`text` behind an apostrophe if a spreadsheet would run it, or reading would change it."""
    return f"'{text}" if _needs_guard(text) else text


def _needs_guard(text: str) -> bool:
    core = text.lstrip("'")
    if core != _trim(core) or _RESPELLED.fullmatch(core):
        return True
    return core.startswith(_FORMULA_STARTS) and not _PLAIN_NUMBER.fullmatch(core)


def _is_guarded(cell: str) -> bool:
    return cell.startswith("'") and _needs_guard(cell)


def _trim(text: str) -> str:
    return text.strip().strip("\0\ufeff\u200b").strip()


def clean(cell: str) -> str:
    """A cell without outer spaces, or without the apostrophe that `guard` put before it."""
    return cell[1:] if _is_guarded(cell) else _trim(cell)


def require_decoded(text: str) -> str:
    """Refuse text that holds bytes of another encoding, which the readers keep as surrogates."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(
            f"{quote(displayable(text))} is not UTF-8: save the file as UTF-8, or name its "
            "encoding (--encoding cp1252 for Windows in Western Europe and the Americas)"
        ) from None
    return text


def displayable(text: str) -> str:
    """`text` with a question mark for each byte that could not be decoded."""
    return text.encode(errors="replace").decode()


def label_text(cell: str) -> str:
    """A label as it is shown: trimmed, with its accents composed, and 1.0 as 1."""
    text = unicodedata.normalize("NFC", clean(cell))
    narrow = text.translate(_NARROW)
    if narrow.isascii() and narrow.isdigit():
        return narrow
    if _WHOLE_LABEL.fullmatch(narrow):
        value = Decimal(narrow.replace(",", "."))
        return str(int(value)) if value == int(value) else text
    return text


def label_key(cell: str) -> str:
    """The spelling under which labels in files compare."""
    return canonical(label_text(cell).translate(_NARROW))


def yes_or_no(cell: str) -> bool | None:
    """True or False, or None where the cell says neither."""
    key = label_key(cell)
    return True if key in _YES else False if key in _NO else None


def ticks_text(ticks: Iterable[str]) -> str:
    """Several ticks as one label, the same in any order."""
    return " + ".join(sorted({tick.strip() for tick in ticks} - {""}))


def joined_id(cells: Sequence[str]) -> str:
    """Cells as one id. Whole texts are too long for one, and end in their digest."""
    parts = [cell.replace("\xa0", " ").strip() for cell in cells]
    if len(parts) > 1:
        parts = [part.replace("\\", "\\\\").replace("|", "\\|") for part in parts]
    text = " | ".join(parts) if any(parts) else ""
    if len(text) <= limits.ID_CHARACTERS:
        return text
    return f"{text[:100]}#{hashlib.sha256(text.encode(errors='surrogatepass')).hexdigest()[:32]}"


def are_plain_ids(cells: list[str]) -> bool:
    """Whether `Ids` would surely take each of these cells as it stands. This is far quicker."""
    text = "\n".join(["", *cells, ""])
    if not text.isascii():
        return False
    letters = np.frombuffer(text.encode(), np.uint8)
    sizes = np.diff(np.flatnonzero((letters < 32) | (letters == 127))) - 1
    if len(sizes) != len(cells) or not ((sizes > 0) & (sizes <= limits.ID_CHARACTERS)).all():
        return False
    signs = {" ": ("\n ", " \n"), "'": ("\n'",), ".": (".0\n",), "+": ("e+", "E+")}
    return not any(sign in text for mark in signs if mark in text for sign in signs[mark])


class Ids(dict[str, str]):
    """Cell -> id, or "" for a blank. Each new cell is checked once.

    Spellings of one id (outer spaces, accents composed or not, 7 and 7.0) give the first of them.
    """

    def __init__(self, role: str) -> None:
        super().__init__()
        self._role = role
        self._whole: dict[str, str] = {}

    def __missing__(self, cell: str) -> str:
        name = key = cell
        if not (cell.isalnum() and cell.isascii()):
            name, key = self._read(cell)
        if len(name) > limits.ID_CHARACTERS:
            raise InputError(
                f"the {self._role} {quote(name)} is longer than the limit of "
                f"{limits.ID_CHARACTERS:,} characters"
            )
        if key != cell:
            name = self.setdefault(key, name)
        self[cell] = name
        return name

    def find(self, cell: str) -> str | None:
        """The id that `cell` spells, if it has been seen."""
        return self.get(cell) or self.get(self._read(cell)[1])

    def spelled(self, cell: str) -> str:
        """The plainest spelling of the id in `cell`."""
        return self._read(cell)[1]

    def respellings(self) -> dict[str, str]:
        """7.0 -> 7 for each such id, unless others such as 7.1 show that the point is meant."""
        if self._whole and any("." in name for name in set(self.values()) - self._whole.keys()):
            return {}
        return self._whole

    def _read(self, cell: str) -> tuple[str, str]:
        name = require_decoded(clean(cell))
        if _is_guarded(cell):
            # Unguarded, only a formula is the same id: ` a` and `7.0` spell other ones.
            bare = name.startswith(_FORMULA_STARTS) and not _RESPELLED.fullmatch(name)
            return name, name if bare and name == _trim(name) else cell
        if _RESPELLED.fullmatch(name):
            value = Decimal(name)
            if value.adjusted() >= 11 and len(value.as_tuple().digits) <= value.adjusted():
                raise InputError(
                    f"the {self._role} {quote(name)} is a number that a spreadsheet has rounded, "
                    "so different ids may look the same: use the original export"
                )
            if value == int(value):
                return name, self._whole.setdefault(name, str(int(value)))
        return name, unicodedata.normalize("NFC", name)
