"""What can be asked of a partition, on this daemon or on another."""

from itertools import islice

from msgspec import Struct

from adasprt.policy.engine.deadlines import Place
from adasprt.policy.engine.engine import Engine


class Describe(Struct, frozen=True, tag=True):
    """One object's view, or None."""

    object: str


class AnswerTo(Struct, frozen=True, tag=True):
    """The answer to an earlier `work.wanted`, or None."""

    worker: str
    want: str | int


class ListOpen(Struct, frozen=True, tag=True):
    """Open objects or open requests behind a place, each with its own."""

    requests: bool
    after: Place
    limit: int


Query = Describe | AnswerTo | ListOpen


def answer(engine: Engine, query: Query) -> object:
    """The engine's answer."""
    if isinstance(query, Describe):
        return engine.describe(query.object)
    if isinstance(query, AnswerTo):
        return engine.answer_to(query.worker, query.want)
    if query.requests:
        return list(islice(engine.requests_after(query.after), query.limit))
    return list(islice(engine.open_after(query.after), query.limit))
