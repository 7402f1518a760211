"""Excel workbooks (.xlsx)."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from adasprt.offline.files.tables.grid import table_of_rows
from adasprt.offline.files.tables.table import Row, Table, require_few_omitted
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import ZIP_SIGNATURE

UNPACKED_BYTES = 2**29
#: Sheets pack to about a twentieth. A large one that packs far better is built to exhaust memory.
PACKING_RATIO = 200
_SMALL_BYTES = 2**24
_SHEET_ROWS = 2**20
_OTHER_DOCUMENTS = ("mimetype", "[Content_Types].xml", "Index/Document.iwa")


class Workbook:
    """A workbook whose sheets are read when they are asked for."""

    def __init__(self, data: bytes) -> None:
        with _damage_named():
            _require_workbook(data)
            import openpyxl

            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            self._sheets = {sheet.title: sheet for sheet in book.worksheets}
            self.names = list(self._sheets)
            self.visible = [s.title for s in book.worksheets if s.sheet_state == "visible"]

    def is_empty(self, name: str) -> bool:
        """Whether a sheet holds nothing."""
        with _damage_named():
            return next(_rows(self._sheets[name]), None) is None

    def table(self, name: str) -> Table:
        """The table on a sheet, with the values that its formulas had when it was saved."""
        with _damage_named():
            rows = list(_rows(self._sheets[name]))
        if not rows:
            raise InputError("the sheet is empty")
        # A table need not begin in the first column, and a sheet's rows have no common length.
        left = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows)
        width = max(len(cells) for _, cells in rows)
        require_few_omitted(sum(width - len(cells) for _, cells in rows))
        squared = [(number, cells[left:] + [""] * (width - len(cells))) for number, cells in rows]
        return table_of_rows(squared, "row")


def is_archive(data: bytes) -> bool:
    """Whether this is a zip of files, as opposed to a workbook, which is a zip too."""
    if not data.startswith(ZIP_SIGNATURE):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
    except Exception:  # Damage is named by whoever reads on.
        return b"[Content_Types].xml" not in data and b"xl/workbook" not in data
    return not any(n.endswith("workbook.xml") or n in _OTHER_DOCUMENTS for n in names)


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"the workbook is damaged ({type(error).__name__})") from None


def _require_workbook(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise InputError("this zip archive is no .xlsx workbook: unpack it, or save it as .xlsx")
    # zipfile never unpacks more than the size that a member declares.
    size = sum(member.file_size for member in members)
    if size > min(UNPACKED_BYTES, max(_SMALL_BYTES, PACKING_RATIO * len(data))):
        raise InputError(
            f"the workbook unpacks to {size >> 20:,} MiB, past the limit of "
            f"{UNPACKED_BYTES >> 20} MiB or {PACKING_RATIO} times its size: save it as CSV"
        )


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Programs state wrong ones, and openpyxl would stop there.
    omitted = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _SHEET_ROWS:
            raise InputError(f"the sheet has more than the limit of {_SHEET_ROWS:,} rows")
        empty = values.count(None)
        omitted += empty
        require_few_omitted(omitted)
        if empty < len(values) and any(cells := list(map(_text, values))):
            yield number, cells


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        # Past 15 digits a spreadsheet has rounded the number, which its spelling should show.
        return str(int(value)) if abs(value) < 1e15 else f"{value:.14E}"
    return "" if value is None else str(value)
