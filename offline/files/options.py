"""What a user can say about a file where guessing is not enough."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field stands for the command-line option of the same name."""

    #: A column is given by its name, its number counted from 1, or its path into nested JSON.
    #: Commas join several columns into one id.
    object_column: str | None = None
    worker_column: str | None = None
    #: For a tool that nests its answers, the question's name. With `*`, several columns or keys.
    label_column: str | None = None
    #: In the truth file if there is one, else in the label file.
    truth_column: str | None = None
    #: A number that grows with how sure the worker was.
    strength_column: str | None = None
    #: The columns of a wide sheet that hold one worker's labels each.
    rater_columns: tuple[str, ...] = ()
    #: The columns that hold one object's labels each.
    item_columns: tuple[str, ...] = ()
    #: Each row is a worker's, and the columns that share classes are objects.
    rater_rows: bool = False
    #: The columns that each say whether one option of the question was ticked.
    option_columns: tuple[str, ...] = ()
    #: `COLUMN=VALUE` for the rows to read. Of several values for one column, any will do.
    where: tuple[str, ...] = ()
    #: Which of a worker's labels on one object counts. Unless it is given, the first.
    repeats: Literal["first", "last"] | None = None
    #: Patterns for the files to read in a folder or a zip.
    files: tuple[str, ...] = ()
    #: The order and spelling of the classes.
    classes: tuple[str, ...] = ()
    #: Values to read as another class, and values to leave out. Both apply to true labels too.
    map_label: Mapping[str, str] = field(default_factory=dict)
    drop_label: tuple[str, ...] = ()
    encoding: str | None = None
    sheet: str | None = None
    workflow: str | None = None
