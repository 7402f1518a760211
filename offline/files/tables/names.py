"""What a column's name says about its content."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_ID_WORDS = _set("id ids uid uuid idx index no nr num number key name")
_OBJECTS = _set(
    "object item task question subject unit example instance sample document doc image img hit "
    "tweet post sentence record pair video clip case"
)
_OTHER_IDS = _set("id ids uid uuid idx index key url uri link file filename path")
_WORKERS = _set(
    "worker annotator rater labeler labeller coder judge reviewer assessor grader contributor "
    "turker performer user username participant volunteer reader observer voter evaluator"
)
_LABELS = _set("label answer response annotation vote judgment judgement choice")
_OTHER_LABELS = _set("rating class category value result decision output verdict grade score")
_TRUTHS = _set(
    "truth gold golden groundtruth gt truelabel trueclass trueanswer goldlabel goldanswer "
    "goldstandard goldenlabel truthlabel gtlabel groundtruthlabel correctanswer correctlabel"
)
_ASIDES = _set(
    "comment comments feedback note notes remark remarks reason time timestamp date at duration "
    "seconds confidence strength"
)
_OTHERS = _set("specificity sensitivity price capacity active workers prior")
_TOTALS = _set("total totals grandtotal sum average mean")
_EXPORTS = ("_", "input:", "output:", "assignment:", "input.", "answer.")

#: How well a name fits a role: 0 not at all, and more is better.
Fit = Callable[[str], int]


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of `WorkerId`, `worker_id` and `WORKER ID` alike. Long text has none."""
    found = _WORD.findall(unicodedata.normalize("NFKC", name)) if len(name) <= 100 else []
    return tuple(word.lower() for word in found)


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return "".join(words(name))


def _fit_to_stems(name: str, stems: frozenset[str]) -> int:
    """3 for `item_id`, 2 for `item`, 1 for `amt_item_id`."""
    joined, parts = plain(name), words(name)
    if any(joined.endswith(end) and joined[: -len(end)] in stems for end in _ID_WORDS):
        return 3
    if joined in stems:
        return 2
    return int(len(parts) > 2 and parts[-1] in _ID_WORDS and parts[-2] in stems)


def object_fit(name: str) -> int:
    """5 for `object`, 2 to 4 for another word for it, 1 for anything that may be an id."""
    if plain(name) in ("object", "objectid"):
        return 5
    if fit := _fit_to_stems(name, _OBJECTS):
        return fit + 1
    return int(bool(_OTHER_IDS.intersection(words(name)[-1:])) and not worker_fit(name))


def worker_fit(name: str) -> int:
    """5 for `worker`, and less for other words for it."""
    return 5 if plain(name) in ("worker", "workerid") else _fit_to_stems(name, _WORKERS)


def label_fit(name: str) -> int:
    """3 for `label` or `answer`, 2 for `worker_label`, 1 for `rating` and the like."""
    parts = words(name)
    if not parts or truth_fit(name):
        return 0
    if plain(name) in _LABELS:
        return 3
    return 2 if parts[-1] in _LABELS else int(plain(name) in _OTHER_LABELS)


def truth_fit(name: str) -> int:
    """1 for `truth`, `gold` and the like."""
    return int(plain(name) in _TRUTHS)


def is_totals(cell: str) -> bool:
    """Whether this is what the row that sums up a sheet is called."""
    return plain(cell) in _TOTALS


def is_aside(name: str) -> bool:
    """Whether this is a comment, a time or the like, which is never the answer."""
    return bool(_ASIDES.intersection(words(name)[-1:]))


def is_numbered_rater(name: str) -> bool:
    """Whether this is a name such as `rater_1`, `Coder B`, `w3` or `label2`."""
    parts = words(name)
    if len(parts) < 2 or parts[-1] in _ID_WORDS or is_aside(name):
        return False
    numbered = len(parts) == 2 and parts[1].isdigit()
    return parts[0] in _WORKERS or (numbered and (parts[0] in _LABELS or len(parts[0]) == 1))


def best(header: Sequence[str], fit: Fit) -> list[int]:
    """The columns that fit best, if any fits."""
    fits = [fit(name) for name in header]
    top = max(fits, default=0)
    return [column for column, value in enumerate(fits) if value == top > 0]


def known_names(row: Sequence[str]) -> int:
    """How many kinds of familiar column name a row holds: a header has the most."""
    names = [cell.strip() for cell in row[:200] if 0 < len(cell) <= 100]
    fits = (object_fit, worker_fit, label_fit, truth_fit)
    # A slash marks a path or an address, which is data even where it ends in `id`.
    return (
        sum(any(fit(name) for name in names if "/" not in name) for fit in fits)
        + len(_OTHERS.intersection(word for name in names for word in words(name)[:1]))
        + min(2, sum(name.lower().startswith(_EXPORTS) for name in names) // 2)
    )
