"""What Label Studio answers, as far as the connector reads it."""

from datetime import datetime
from typing import Any

from msgspec import Struct

#: The `model_version` of the connector's predictions.
MODEL_VERSION = "adasprt"
#: The keys of a task's `data` that show its decision.
LABEL, CONFIDENCE, DOUBT = COLUMNS = ("adasprt_label", "adasprt_confidence", "adasprt_doubt")


class Annotation(Struct, frozen=True, kw_only=True):
    """An answer, or with `was_cancelled` a skip."""

    id: int
    completed_by: int | None = None
    result: Any = None
    was_cancelled: bool = False
    ground_truth: bool = False
    lead_time: float | None = None
    import_id: int | None = None
    created_at: datetime
    updated_at: datetime


class Prediction(Struct, frozen=True):
    id: int
    model_version: str | None = None
    result: Any = None
    score: float | None = None


class Task(Struct, frozen=True):
    """Offered while it is not `is_labeled`, and has fewer answers and locks than `overlap`."""

    id: int
    data: dict[str, Any]
    overlap: int
    is_labeled: bool
    annotations: tuple[Annotation, ...]
    predictions: tuple[Prediction, ...]
    meta: Any = None

    @property
    def answers(self) -> int:
        """The rows that count against `overlap`, even where two are by one person."""
        return sum(not annotation.was_cancelled for annotation in self.annotations)

    @property
    def people(self) -> set[int]:
        """Who has answered or skipped, and so is not offered it again."""
        return {one.completed_by for one in self.annotations if one.completed_by is not None}

    @property
    def columns(self) -> dict[str, Any]:
        """The decision as its `data` shows it."""
        return {key: self.data[key] for key in COLUMNS if key in self.data}

    @property
    def content(self) -> dict[str, Any]:
        """Its `data` without the decision."""
        return {key: value for key, value in self.data.items() if key not in COLUMNS}


class Project(Struct, frozen=True, kw_only=True):
    id: int
    organization: int
    title: str | None = None
    description: str | None = None
    label_config: str | None = None
    maximum_annotations: int
    overlap_cohort_percentage: int = 100
    skip_queue: str | None = None
    model_version: str | None = None
    expert_instruction: str | None = None
    show_instruction: bool = False
    show_skip_button: bool = True
    enable_empty_annotation: bool = True


class Member(Struct, frozen=True):
    id: int
    email: str
