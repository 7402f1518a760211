"""What a column's name says about its content."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_FILE_NAME = re.compile(r"\w\.(jpe?g|png|gif|tiff?|webp|wav|mp[34]|html?|pdf|txt)\Z", re.IGNORECASE)
_ID_WORDS = _set("id ids uid uuid idx index no nr num number key name")
_ID_ENDS = tuple(_ID_WORDS)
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
    "seconds confidence strength explanation justification rationale reasoning"
)
_ABOUT_TRUTH = _set("label labels answer class category value standard ground annotation choice")
_PEOPLE = _set(
    "respondent person expert member student email emailaddress mail name yourname fullname who by "
    "account player crowdworker pid prolific prolificpid teacher doctor clinician radiologist ann"
)
_CONTENTS = _set(
    "text content body title headline sentence tweet post message review prompt query input inputs "
    "data passage snippet utterance premise hypothesis claim caption stimulus stimuli word phrase "
    "image img audio video url file filename document abstract source item"
)
_ITEMS = (_OBJECTS | _CONTENTS | _set("q qid stim trial pic picture photo statement")) - {"doc"}
_QUESTIONS = _set(
    "question criterion criteria aspect dimension metric attribute property facet variable field "
    "measure schema scheme"
)
_SETTINGS = _set("topic query context target system model candidate variant criterion aspect")
_OCCASIONS = _set(
    "round attempt pass repeat repetition rep retake revision version session batch hit assignment "
    "page set run wave phase stage day week block iteration job pool project file folder"
)
_FIELDS = _set(
    "status state metadata meta lang language source type kind flag flagged was were can should "
    "enabled active valid deleted skipped cancelled canceled completed finished approved rejected "
    "verified checked reviewed correct gender sex age country region domain genre topic group "
    "condition version year month length size width height number num weight prob probability "
    "percent pct ratio std median min max mode entropy unanimous aggregate aggregated merged "
    "combined overall resolved pred class category retweet retweeted yes no true false none other "
    "neither both unsure unknown unclear positive negative neutral spam ham toxic toxicity obscene "
    "threat insult hate hateful offensive abusive rude sarcasm sarcastic irony ironic sexist "
    "anger fear sadness disgust surprise sentiment stance emotion relevant relevance fluency "
    "coherence consistency adequacy accuracy quality correctness helpfulness harmfulness clarity "
    "grammar grammaticality readability informativeness factuality difficulty racist "
    "expected actual reference solution target original"
)
_DERIVED = _set(
    "soft count counter dist distribution prob probabilitie suggestion prediction predicted gold "
    "metadata explanation history"
)
_SUMMARIES = _set(
    "all majority consensus final merged combined adjudicated aggregated total summary"
)
_OTHERS = _set("specificity sensitivity price capacity active workers prior")
_TOTALS = _set("total totals grandtotal sum average mean")
_EXPORT = object()
_EXPORTS = ("_", "input:", "output:", "assignment:", "input.", "answer.")

#: How well a name fits a role: 0 not at all, and more is better.
Fit = Callable[[str], int]


@lru_cache(maxsize=2**15)
def words(name: str) -> tuple[str, ...]:
    """The words of `WorkerId`, `worker_id` and `WORKER ID` alike. Long text has none."""
    found = _WORD.findall(unicodedata.normalize("NFKC", name)) if len(name) <= 100 else []
    return tuple(word.lower() for word in found)


@lru_cache(maxsize=2**15)
def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return "".join(words(name))


def _fit_to_stems(name: str, stems: frozenset[str]) -> int:
    """3 for `item_id`, 2 for `item`, 1 for `amt_item_id`."""
    joined, parts = plain(name), words(name)
    ends = _ID_WORDS if joined.endswith(_ID_ENDS) else ()
    if any(joined.endswith(end) and joined[: -len(end)] in stems for end in ends):
        return 3
    if joined in stems:
        return 2
    return int(len(parts) > 2 and parts[-1] in _ID_WORDS and parts[-2] in stems)


@lru_cache(maxsize=2**15)
def object_fit(name: str) -> int:
    """5 for `object`, 2 to 4 for another word for it, 1 for anything that may be an id."""
    if plain(name) in ("object", "objectid"):
        return 5
    if fit := _fit_to_stems(name, _OBJECTS):
        return fit + 1
    return int(bool(_OTHER_IDS.intersection(words(name)[-1:])) and not worker_fit(name))


@lru_cache(maxsize=2**15)
def worker_fit(name: str) -> int:
    """5 for `worker`, and less for other words for it."""
    if plain(name) in ("prolificpid", "prolificid"):
        return 3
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
    """2 for `truth`, `gold` and the like, and 1 for `label_gold` or `ground_truth_class`."""
    if plain(name) in _TRUTHS:
        return 2
    parts = set(words(name))
    marks = parts & {"gold", "golden", "truth", "groundtruth", "gt", "true"}
    return int(bool(marks) and len(parts) > 1 and parts - marks <= _ABOUT_TRUTH)


def is_person(name: str) -> bool:
    """Whether this may name the worker where nothing fits better: `email`, `labeled_by`."""
    parts = words(name)
    if parts[-1:] == ("by",) or worker_fit(name):
        return True
    joined = plain(name)
    return joined in _PEOPLE or (
        parts[-1:] != ()
        and parts[-1] in _ID_WORDS | {"email"}
        and (parts[-2:-1] != () and parts[-2] in _PEOPLE | _WORKERS)
    )


def is_by(name: str) -> bool:
    """Whether this says who gave the label: `labeled_by`, `created_by.id`."""
    parts = [word for word in words(name) if word not in ("id", "email", "name", "username")]
    return (
        len(parts) > 1 and parts[-1] == "by" and parts[-2] not in ("updated", "written", "posted")
    )


def is_derived(name: str) -> bool:
    """Whether this is worked out from answers, or is a model's: `soft_label`, `label_counts`."""
    return bool(_DERIVED.intersection(word.removesuffix("s") for word in words(name)))


def is_people(name: str) -> bool:
    """Whether this names a list of workers: `annotators`, `worker_ids`, `responses.users`."""
    last = name.rpartition(".")[2]
    return bool(worker_fit(last) or worker_fit(plain(last).removesuffix("list").removesuffix("s")))


def is_answers(name: str) -> bool:
    """Whether this names several labels: `annotations`, `votes_by_worker`."""
    return any(word.removesuffix("s") in _LABELS | {"rating"} for word in words(name)[:3])


def is_content(name: str) -> bool:
    """Whether this is what workers are shown: `text`, `image_url`, `sentence1`."""
    parts = [word for word in words(name) if not word.isdigit()]
    return bool(parts) and parts[-1] in _CONTENTS


def is_item(name: str) -> bool:
    """Whether this heads one object's column: `Q3`, `image_12`, `cat.jpg`, `Is it spam? [3]`."""
    parts = words(name)
    numbered = len(parts) > 1 and parts[0] in _ITEMS and parts[1].isdigit()
    return numbered or "?" in name or bool(_FILE_NAME.search(name)) or len(name.split()) > 3


def is_question(name: str) -> bool:
    """Whether this says which question a row answers."""
    return bool(_QUESTIONS.intersection(words(name)))


def is_setting(name: str) -> bool:
    """Whether this may be one half of an object: a document is judged for a `topic`."""
    return plain(name).removesuffix("name") in _SETTINGS


def is_occasion(name: str) -> bool:
    """Whether this says when a worker answered, who may be asked the same thing again."""
    return bool(_OCCASIONS.intersection(words(name)))


def is_field(name: str) -> bool:
    """Whether this is a property of an object, a question or an answer, and hardly a person."""
    return bool(_FIELDS.intersection(words(name))) and not is_named_rater(name)


def is_summary(name: str) -> bool:
    """Whether this holds what several workers came to."""
    return bool(_SUMMARIES.intersection(words(name)))


def is_named_rater(name: str) -> bool:
    """Whether the name itself says that this is a rater: `rater_1`, `Coder B`, `w3`, `label2`."""
    parts = words(name)
    short = len(parts) == 2 and parts[1].isdigit()
    if short and parts[0] in _PEOPLE | {"annot", "human", "model", "llm", "rating"}:
        return True
    return is_numbered_rater(name) and (len(parts[0]) > 1 or parts[0] in "acejlruw")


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
    kinds = [_kinds(cell) for cell in row[:200] if 0 < len(cell) <= 100]
    return len(frozenset().union(*kinds) - {_EXPORT}) + min(
        2, sum(_EXPORT in k for k in kinds) // 2
    )


@lru_cache(maxsize=2**15)
def _kinds(cell: str) -> frozenset[object]:
    name = cell.strip()
    # A slash marks a path or an address, which is data even where it ends in `id`.
    fits = () if "/" in name else (object_fit, worker_fit, label_fit, truth_fit)
    kinds: set[object] = {
        *(fit for fit in fits if fit(name)),
        *_OTHERS.intersection(words(name)[:1]),
    }
    return frozenset(kinds | {_EXPORT} if name.lower().startswith(_EXPORTS) else kinds)
