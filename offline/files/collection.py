"""Several files as one table: which of them belong together, and what becomes of the others."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from adasprt.offline.files.checks import looks
from adasprt.offline.files.formats.detect import export_format
from adasprt.offline.files.formats.events import holds_events
from adasprt.offline.files.formats.headerless import has_labels_for_header
from adasprt.offline.files.formats.surveys import is_form
from adasprt.offline.files.sources import Member
from adasprt.offline.files.tables import names
from adasprt.offline.files.tables.column import Column, Encoder, chained
from adasprt.offline.files.tables.load import tables_in
from adasprt.offline.files.tables.records import columns_of, lone_object, records_in
from adasprt.offline.files.tables.table import Table, require_few_columns, require_few_omitted
from adasprt.offline.files.tally import Tally
from adasprt.schemas import limits
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote

_MOST_KINDS = 50
#: These tools write the same labels in several forms side by side, which these keys tell apart.
_FORMS = {
    "potato": frozenset({"instanceidtolabeltovalue", "labelannotations", "instanceid"}),
    "sagemaker": frozenset({"answercontent", "datasetobjectid"}),
}


@dataclass
class _Kind:
    """Tables with much the same columns."""

    tool: str
    header: frozenset[str]
    tables: list[Table] = field(default_factory=list)

    @property
    def paths(self) -> list[str]:
        return [
            path for table in self.tables if table.paths is not None for path in table.paths.values
        ]

    def takes(self, tool: str, header: frozenset[str]) -> bool:
        if tool != self.tool:
            return False
        if tool:
            marks = _FORMS.get(tool, frozenset())
            return header & marks == self.header & marks
        return 2 * len(header & self.header) >= len(header | self.header)


class Collection:
    """Files sorted by what they hold."""

    def __init__(self, members: Iterable[Member], sheet: str | None) -> None:
        self.logs: list[Member] = []
        #: Files called `truth` or `gold`, which are nobody's labels.
        self.truths: list[Member] = []
        self._kinds: list[_Kind] = []
        self._faults: list[Member] = []
        self._empty: list[str] = []
        self._named: set[str] = set()
        # Some tools write a file for each annotation. A table for each would take far longer.
        alike: dict[tuple[str, ...], tuple[list[dict[str, Any]], list[str], list[int]]] = {}
        for member in members:
            self._named |= {member.path} if member.named else set()
            if member.fault:
                self._faults.append(member)
            elif names.truth_fit(
                PurePosixPath(member.path).name.partition(".")[0].removesuffix("s")
            ):
                self.truths.append(member)
            elif not member.data.strip(b"[]{} \t\r\n"):
                self._empty.append(member.path)
            elif holds_events(member.data):
                self.logs.append(member)
            elif records := _few_records(member.data):
                every, paths, lines = alike.setdefault(tuple(records[0]), ([], [], []))
                every += records
                paths += [member.path] * len(records)
                lines += range(1, len(records) + 1)
            else:
                self._add_file(member, sheet)
        for every, paths, lines in alike.values():
            runs = (every[at : at + 512] for at in range(0, len(every), 512))
            self._add(
                Table(
                    columns_of(runs), np.array(lines), unit="record", paths=Column.of("path", paths)
                )
            )

    def tally(
        self, use: Callable[[Table], Tally], use_logs: Callable[[list[Member]], Tally]
    ) -> Tally:
        """The labels in the files that hold any. One that may hold more is not passed over."""
        if self.logs and not self._kinds:
            self._refuse_faults([member.path for member in self.logs])
            return use_logs(self.logs)
        if not self._kinds:
            self._refuse_faults([member.path for member in self._faults])
            raise InputError("there are no label files in it")
        ranked = sorted(self._kinds, key=lambda kind: (not kind.tool, -len(kind.paths)))
        main, tally = ranked[0], None
        if not main.tool and len(ranked) > 1:
            main, tally = _readable(ranked, use)
        self._refuse_faults(main.paths)
        others = [kind for kind in ranked if kind is not main]
        doubtful = [kind for kind in others if self._may_hold_labels(kind, main, tally)]
        if doubtful or self.logs:
            raise _mixed([main, *doubtful], self.logs)
        tally = tally or use(_as_one(main.tables))
        left_out = [path for kind in others for path in kind.paths] + [m.path for m in self._faults]
        tally.notes.insert(0, f"Read {len(main.paths):,} file{'s' * (len(main.paths) > 1)}.")
        if left_out:
            tally.notes.append(f"Left out {_shown(left_out)}, unlike the others.")
        if self._empty:
            tally.notes.append(f"There are no rows in {_shown(self._empty)}.")
        return tally

    def _add_file(self, member: Member, sheet: str | None) -> None:
        try:
            tables = list(tables_in(member.path, member.data, sheet))
        except InputError as error:
            self._faults.append(member._replace(fault=str(error)))
        else:
            for table in tables:
                self._add(_with_true_header(table))
            if not any(map(len, tables)):
                self._empty.append(member.path)

    def _add(self, table: Table) -> None:
        if not len(table):
            return
        tool = export[0] if (export := export_format(table)) else "form" * is_form(table)
        header = frozenset(map(_key, table.header))
        kind = next((kind for kind in self._kinds if kind.takes(tool, header)), None)
        if kind is None:
            self._kinds.append(kind := _Kind(tool, header))
        kind.tables.append(table)
        if len(self._kinds) > _MOST_KINDS:
            raise _mixed(self._kinds, [])

    def _refuse_faults(self, read: list[str]) -> None:
        """A broken file of the kind that is read would take its labels with it."""
        suffixes = {PurePosixPath(path).suffix.lower() for path in read}
        for member in self._faults:
            suffix = PurePosixPath(member.path).suffix.lower()
            if (
                member.named
                or suffix in suffixes
                or suffix in (".csv", ".tsv", ".xls", ".xlsx", ".jsonl")
            ):
                raise InputError(f"{member.path}: {member.fault}")

    def _may_hold_labels(self, kind: _Kind, main: _Kind, tally: Tally | None) -> bool:
        if kind.tool == main.tool and kind.tool in _FORMS:
            return False
        if kind.tool or self._named.intersection(kind.paths):
            return True
        table = kind.tables[0]
        if tally is None:
            return any(map(names.worker_fit, table.header)) and any(
                map(names.label_fit, table.header)
            )
        classes = tally.counted[2].keys
        named = any(names.label_fit(n) or names.is_answers(n) for n in table.header)
        named = named and any(map(looks.may_be_classes, table.columns))
        return named or any(looks.may_be_classes(c) and c.keys <= classes for c in table.columns)


def _with_true_header(table: Table) -> Table:
    """One worker's file may have no header: just labels, or an id and a label on each line."""
    lone = len(table.columns) == 1 and table.named and not names.known_names(table.header)
    if lone or has_labels_for_header(table):
        table = table.without_header()
    if table.named or len(table.columns) > 2 or not len(table):
        return table
    *ids, labels = table.columns
    if not ids and len(labels.values) == len(table):
        return table
    if (
        any(len(column.values) < len(table) for column in ids)
        or len(labels.values) > limits.CLASSES
    ):
        return table
    return replace(
        table,
        columns=[*(c.named("id") for c in ids), labels.named("label")],
        named=True,
        reread=None,
    )


def _few_records(data: bytes) -> list[dict[str, Any]] | None:
    whole = lone_object(data) if len(data) < 2**16 else None
    records = records_in(whole) if whole else None
    return records if records and all(type(one) is dict and one for one in records) else None


def _readable(kinds: list[_Kind], use: Callable[[Table], Tally]) -> tuple[_Kind, Tally]:
    """The first kind that holds labels."""
    refusals = []
    for kind in kinds:
        try:
            return kind, use(_as_one(kind.tables))
        except InputError as error:
            refusals.append(error)
    if len(kinds[0].paths) > len(kinds[1].paths):
        raise refusals[0]
    raise _mixed(kinds, [])


def _mixed(kinds: list[_Kind], logs: list[Member]) -> InputError:
    lines = [
        f"  {_shown(k.paths)}: {k.tool or listed([quote(n) for n in k.tables[0].header], 8)}"
        for k in kinds[:10]
    ]
    lines += [f"  {_shown([log.path for log in logs])}: events"] if logs else []
    advice = (
        "Name the files to read, or choose them with --files PATTERN, and a sheet with --sheet."
    )
    return InputError("\n".join(["the files are of different kinds", *lines, advice]))


def _key(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def _keyed(table: Table) -> Iterator[tuple[tuple[str, int], Column]]:
    seen: Counter[str] = Counter()
    for column in table.columns:
        seen[key := _key(column.name)] += 1
        yield (key, seen[key]), column


def _as_one(tables: list[Table]) -> Table:
    """The tables one below the other, with columns matched by name."""
    if len(tables) == 1:
        return tables[0]
    encoders: dict[tuple[str, int], tuple[str, Encoder]] = {}
    rows = cells = 0
    for table in tables:
        for key, column in _keyed(table):
            if key not in encoders:
                encoders[key] = column.name, Encoder()
            encoders[key][1].pad(rows)
            encoders[key][1].add_column(column)
        rows += len(table)
        cells += len(table) * len(table.columns)
        require_few_columns(len(encoders))
        require_few_omitted(rows * len(encoders) - cells)
    for _, encoder in encoders.values():
        encoder.pad(rows)
    return replace(
        tables[0],
        columns=[encoder.column(name) for name, encoder in encoders.values()],
        lines=np.concatenate([table.lines for table in tables]),
        paths=chained("path", (table.paths for table in tables if table.paths is not None)),
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes))[:5],
        reread=None,
    )


def _shown(paths: list[str]) -> str:
    return listed(
        [quote("/".join(PurePosixPath(path).parts[-2:])) for path in paths[:50]]
        + [""] * len(paths[50:]),
        4,
    )
