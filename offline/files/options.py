"""What a user can say about a file where guessing is not enough."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field stands for the command-line option of the same name."""

    #: A column is given by its name, or by its number counted from 1.
    object_column: str | None = None
    worker_column: str | None = None
    #: For a tool that nests its answers, the question's name.
    label_column: str | None = None
    #: In the truth file if there is one, else in the label file.
    truth_column: str | None = None
    #: A number that grows with how sure the worker was.
    strength_column: str | None = None
    #: The columns of a wide sheet that hold one worker's labels each.
    rater_columns: tuple[str, ...] = ()
    #: The order and spelling of the classes.
    classes: tuple[str, ...] = ()
    #: Values to read as another class, and values to leave out. Both apply to true labels too.
    map_label: Mapping[str, str] = field(default_factory=dict)
    drop_label: tuple[str, ...] = ()
    encoding: str | None = None
    sheet: str | None = None
    workflow: str | None = None
