"""The records that say what each step did, and that carry models between daemons."""

from msgspec import Struct

from adasprt.schemas.rules import Rules


class StepRecord(Struct, frozen=True, omit_defaults=True, tag="j1"):
    """Everything besides its events that a step depended on. Times are in milliseconds.

    It handled the input from `start` up to `end`. `markers.Step` explains the other fields.
    """

    start: int
    end: int
    at: int
    model: int
    clock: int | None = None
    grace: bool = False
    work: int = 0
    rules: Rules | None = None


class ModelPiece(Struct, frozen=True, tag="m1"):
    """Part of a compressed model file. A model's pieces commit together."""

    version: int
    index: int
    count: int
    data: bytes
    #: Milliseconds.
    fitted_at: int
    #: The offsets of the evidence in the refit's window.
    window_start: int
    window_end: int
    #: A digest of the last `--model` file that the job took in, so that it is taken in once.
    origin: str
