"""Live settings. They stand in notices on the models topic, and beat each daemon's own."""

import zlib
from collections.abc import Mapping
from contextlib import aclosing
from dataclasses import dataclass, field
from typing import Any

import structlog

from adasprt.daemon.log.port import Log, Topic, Write
from adasprt.daemon.log.scan import scan
from adasprt.daemon.settings import parse_changes
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored import state
from adasprt.schemas.stored.journal import Notice, decode_published

#: A notice follows every model, so there is none at all if there is none this near the end.
_NEAR_THE_END = (4, 32, 256)
_RIVALS = {"error_weights": "error_costs", "error_costs": "error_weights"}

logger = structlog.get_logger()


@dataclass(frozen=True)
class Overrides:
    """The live settings, as the notices before the offset `seen` leave them."""

    values: dict[str, Any] = field(default_factory=dict)
    seen: int = 0

    @property
    def stamp(self) -> int:
        """Equal values have equal stamps."""
        return zlib.crc32(state.encode(sorted(self.values.items())))

    def after(self, changes: Mapping[str, Any]) -> "Overrides":
        """None switches off what can be off, and otherwise goes back to the daemons' own value."""
        values = dict(self.values)
        for name, value in changes.items():
            values.pop(name, None)
            if value is not None:
                values.pop(_RIVALS.get(name, name), None)
            if value is not None or getattr(Rules(), name, 0) is None:
                values[name] = value
        return Overrides(values, self.seen)

    def notice(self, changes: Mapping[str, Any] | None = None) -> Write:
        """The record that makes these changes, or only says how things stand."""
        notice = Notice(self.values, self.seen, dict(changes or {}))
        return Write(Topic.MODELS, 0, [(None, state.encode(notice))])

    def applied_to(self, rules: Rules) -> Rules:
        """The rules in force. Raises `InputError` if the settings do not go together."""
        return rules.changed(**parse_changes(self.values)) if self.values else rules

    def leniently_applied_to(self, rules: Rules) -> Rules:
        """The same, leaving out what does not fit, so that the job can still be put right."""
        try:
            return self.applied_to(rules)
        except InputError as error:
            logger.error("a live setting does not fit the others", cause=str(error))
        for name, value in self.values.items():
            try:
                rules = Overrides({name: value}).applied_to(rules)
            except InputError:
                continue
        return rules


async def read_overrides(log: Log) -> Overrides:
    """The live settings as they stand."""
    (first,), (end,) = await log.starts(Topic.MODELS), await log.ends(Topic.MODELS, committed=True)
    for span in _NEAR_THE_END:
        start = max(first, end - span)
        if (notices := await _notices(log, start, end)) or start == first:
            break
    if not notices:
        return Overrides({}, end)
    if (seen := max(notice.seen for _, notice in notices)) < start:
        notices = await _notices(log, max(first, seen), end)
    # A daemon that was behind may have written the last one.
    base = max((notice for _, notice in notices), key=lambda notice: notice.seen)
    found = Overrides(base.before, end)
    for offset, notice in notices:
        if offset >= base.seen:
            found = found.after(notice.changes)
    return found


async def _notices(log: Log, start: int, end: int) -> list[tuple[int, Notice]]:
    async with aclosing(scan(log, Topic.MODELS, 0, start, end, portion=16)) as portions:
        return [
            (record.offset, found)
            async for records in portions
            for record in records
            if isinstance(found := decode_published(record.value or b""), Notice)
        ]
