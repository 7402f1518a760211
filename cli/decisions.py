"""Files of decisions, in which a tie or an unanswered object never looks like a plain one."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from adasprt.cli.output import note
from adasprt.cli.saving import replacing
from adasprt.offline.reports.spreadsheet import write_csv
from adasprt.schemas.decision import Decision
from adasprt.schemas.wire.outputs import Doubt, ObjectDecided

_WORDS: dict[Doubt | None, tuple[str, str]] = {
    "tie": ("is a tie", "are ties"),
    "no_labels": ("has no labels", "have no labels"),
}


def write_decisions(path: Path, decisions: Sequence[Decision | ObjectDecided]) -> None:
    """Write `object,label,confidence`, and `doubt` only if there is any, as 0.1.0 had none."""
    doubts = Counter(decision.doubt for decision in decisions if decision.doubt)
    columns = 4 if doubts else 3
    rows = ((d.object, label_cell(d), d.confidence, d.doubt)[:columns] for d in decisions)
    with replacing(path) as stream:
        write_csv(stream, Decision._fields[:columns], rows)
    note(f"Wrote {len(decisions):,} decisions to {path}.")
    note_doubts(doubts.items())


def label_cell(decision: Decision | ObjectDecided) -> str | None:
    """Empty where nobody answered."""
    return None if decision.doubt == "no_labels" else decision.label


def note_doubts(doubts: Iterable[tuple[Doubt, int]]) -> None:
    """Say how many decisions are marked, if any are."""
    if parts := [f"{count:,} {_WORDS[doubt][count > 1]}" for doubt, count in doubts]:
        note(f"Of the decisions, {' and '.join(parts)}: see `doubt`.")
