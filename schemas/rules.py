"""The settings that shape requests and decisions, and so are part of a recorded log."""

from typing import Any, Literal

import msgspec
from msgspec.structs import asdict, force_setattr

from adasprt.schemas import limits
from adasprt.schemas.classes import Classes
from adasprt.schemas.costs import Matrix, check_matrix, check_weights
from adasprt.schemas.errors import InputError

_CENTURY = 100 * 365 * 86400
#: What a job's stored state depends on.
FIXED = ("job", "classes")


class Rules(msgspec.Struct, frozen=True, kw_only=True):
    """How a job buys labels. docs/settings.md explains each field."""

    job: str = "adasprt"
    classes: tuple[str, ...] = ("0", "1")
    cost: float = 2**-6
    #: Left out, it becomes all ones.
    error_weights: tuple[float, ...] = ()
    #: For two classes it becomes the `error_weights` that say the same.
    error_costs: Matrix = ()
    min_labels: int = 1
    max_labels: int = 10
    routing: Literal["assign", "open", "pull"] = "assign"
    capacity: int = 10
    slack: float = 0.35
    request_timeout: float = 900
    ask_again: bool = False
    decide_within: float | None = None
    budget: float | None = None
    expected_objects: int | None = None
    paused: bool = False
    retention: float = 604800
    max_open_objects: int = 2_000_000
    start_objects: int = 10
    warmup_objects: int = 16
    warmup_labels: int = 40
    audit_share: float = 0.05
    audit_labels: int = 5
    trusted_checks: float = 3
    target_accuracy: float | None = None
    target_confidence: float = 0.95
    refit_labels: int = 2000
    refit_interval: float = 60
    refit_window: int = 200_000
    seed: int = 0

    def __post_init__(self) -> None:
        Classes(self.classes)
        most = limits.WORKERS_PER_OPEN_OBJECT
        for name, low, high in (
            ("cost", 1e-9, 1e6),
            ("min_labels", 0, most),
            ("max_labels", 0, most),
            ("capacity", 1, 10**9),
            ("slack", 0, 1),
            ("request_timeout", 0.001, _CENTURY),
            ("decide_within", 0.001, _CENTURY),
            ("budget", 0, 1e15),
            ("expected_objects", 1, 10**15),
            ("retention", 0.001, _CENTURY),
            ("max_open_objects", 1, 10**12),
            ("start_objects", 1, 10**9),
            ("warmup_objects", 0, 10**9),
            ("warmup_labels", 1, most),
            ("audit_share", 0, 1),
            ("audit_labels", 1, most),
            ("trusted_checks", 0, 10**9),
            ("refit_labels", 1, 10**12),
            ("refit_interval", 0.001, _CENTURY),
            ("refit_window", 100, 10**8),
            ("seed", -(2**63), 2**63 - 1),
        ):
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name}: must be between {low:g} and {high:g}, got {value}")
        if 0 < self.max_labels < self.min_labels:
            raise InputError(
                f"min_labels: {self.min_labels} is more than max_labels ({self.max_labels})"
            )
        for name in ("target_accuracy", "target_confidence"):
            if (value := getattr(self, name)) is not None and not 0.5 <= value < 1:
                raise InputError(
                    f"{name}: must be a share from 0.5 to below 1, such as 0.95, got {value}"
                )
        self._settle_costs()
        if self.routing not in ("assign", "open", "pull"):
            raise InputError(f"routing: must be assign, open or pull, got {self.routing!r}")

    @property
    def cost_matrix(self) -> Matrix:
        """The cost of each decision (columns) under each truth (rows), however it was given."""
        return self.error_costs or tuple(
            tuple(weight * (decision != truth) for decision in range(len(self.classes)))
            for truth, weight in enumerate(self.error_weights)
        )

    def changed(self, **changes: Any) -> "Rules":
        """Other rules, checked as new ones are. Weights and a matrix replace each other."""
        values = asdict(self)
        if set(self.error_weights) == {1} or changes.get("error_costs"):
            del values["error_weights"]
        if changes.get("error_weights"):
            del values["error_costs"]
        return Rules(**values | changes)

    def _settle_costs(self) -> None:
        weights, costs = self.error_weights or (1.0,) * len(self.classes), self.error_costs
        check_weights(weights, self.classes)
        if costs:
            if set(weights) != {1}:
                raise InputError("error_costs: give it in place of error_weights, not with them")
            check_matrix(costs, self.classes)
            if len(costs) == 2:
                weights = costs[0][1], costs[1][0]
                force_setattr(self, "error_costs", ())
        force_setattr(self, "error_weights", weights)
