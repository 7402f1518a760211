"""The daemon's engine, driven with dicts."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import fields

from adasprt.api._options import refuse_unknown, rules_from, settings_from
from adasprt.api._values import plain, to_json
from adasprt.policy.job import Job
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import FIXED, Rules
from adasprt.schemas.stored.model import decode_model, read_model
from adasprt.schemas.wire.decoding import decode_event
from adasprt.schemas.wire.events import LabelSubmitted, ObjectCreated, WorkerUpdated


class Engine:
    """What the daemon does, refits included, in memory and with no log.

    `model` is a model file's path, or the `model` that `fit` returns; `classes` then defaults to
    the model's. Time is the events' `at`: without it, no request expires.
    """

    def __init__(
        self, model: str | os.PathLike[str] | Mapping[str, Any] | None = None, **settings: Any
    ) -> None:
        refuse_unknown(settings, Rules.__struct_fields__)
        start = None
        if isinstance(model, str | os.PathLike):
            start = read_model(Path(model))
        elif model is not None:
            start = decode_model(to_json(model, "model"))
        if start and settings.get("classes") is None:
            settings["classes"] = start.classes
        self._job = Job(rules_from(settings), start)
        self._had_trusted = False

    def handle(self, event: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Apply one event, and return the requests, withdrawals and decisions that follow.

        An event that cannot be used raises `InputError`, and the engine stays usable.
        """
        decoded = decode_event(to_json(event, "event"))
        if isinstance(decoded, LabelSubmitted):
            # JSON has no NaN or infinity, so those have become null.
            if decoded.strength is None and event.get("strength") is not None:
                raise InputError(f"strength: must be a finite number, got {event['strength']}")
        elif isinstance(decoded, WorkerUpdated):
            self._had_trusted |= bool(decoded.trusted)
        elif isinstance(decoded, ObjectCreated):
            self._require_trusted(self._job.rules)
        outputs: list[dict[str, Any]] = plain(self._job.handle(decoded))
        return outputs

    def update(self, **settings: Any) -> list[dict[str, Any]]:
        """Change settings, and return what follows. None gives a setting its default again.

        A setting that cannot be used raises `InputError`, and nothing changes.
        """
        refuse_unknown(settings, Rules.__struct_fields__)
        for name in FIXED:
            if name in settings:
                raise InputError(f"{name}: cannot change; make another Engine")
        defaults = {field.name: field.default for field in fields(Rules) if field.name in settings}
        rules = self._job.rules.changed(**defaults | settings_from(settings))
        if self._job.open_objects:
            self._require_trusted(rules)
        outputs: list[dict[str, Any]] = plain(self._job.update(rules))
        return outputs

    def settle(self) -> list[dict[str, Any]]:
        """Return what is still to follow from the events so far. Call it when none is waiting."""
        outputs: list[dict[str, Any]] = plain(self._job.settle())
        return outputs

    def _require_trusted(self, rules: Rules) -> None:
        """A daemon lets the objects wait, and says why in its status. Here nobody would see it."""
        if rules.target_accuracy and not self._had_trusted:
            raise InputError(
                "target_accuracy: needs a trusted worker; announce one before any object, with "
                'worker.updated and "trusted": true'
            )
