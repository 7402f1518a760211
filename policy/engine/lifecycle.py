"""An object's life, as one table.

`Handlers` looks up here what an event does to an object in each state, and a test checks that no
object ever moves in any other way.
"""

from typing import Literal, NamedTuple

from adasprt.schemas.wire.events import (
    LabelDeclined,
    LabelSubmitted,
    ObjectCancelled,
    ObjectCreated,
    ObjectReopened,
    ObjectVerified,
)

State = Literal["unknown", "waiting", "requested", "decided", "cancelled"]


class Transition(NamedTuple):
    """The method of `Handlers` that runs, and the states in which it can leave the object."""

    act: str
    to: set[State]


#: An object that is weighed waits, asks or stops.
_WEIGHED: set[State] = {"waiting", "requested", "decided"}

_OPEN: dict[type, Transition] = {
    ObjectCreated: Transition("describe", _WEIGHED),
    LabelSubmitted: Transition("take_label", _WEIGHED),
    LabelDeclined: Transition("take_decline", _WEIGHED),
    ObjectVerified: Transition("verify", {"decided"}),
    ObjectCancelled: Transition("cancel", {"cancelled"}),
    ObjectReopened: Transition("note_reopening", _WEIGHED),
}


def _closed(state: State) -> dict[type, Transition]:
    return {
        ObjectCreated: Transition("ignore", {state}),
        LabelSubmitted: Transition("take_late_label", {state}),
        LabelDeclined: Transition("ignore", {state}),
        ObjectVerified: Transition("correct", {state}),
        ObjectCancelled: Transition("ignore", {state}),
        ObjectReopened: Transition("reopen", _WEIGHED if state == "decided" else {state}),
    }


#: What an event about an object does to it. A label may come before its `object.created`.
ON_EVENT: dict[State, dict[type, Transition]] = {
    "unknown": _OPEN
    | dict.fromkeys((LabelDeclined, ObjectReopened), Transition("ignore", {"unknown"})),
    "waiting": _OPEN,
    "requested": _OPEN,
    "decided": _closed("decided"),
    "cancelled": _closed("cancelled"),
}

#: Where time, a new model, or an event about something else can take an object.
BY_ITSELF: dict[State, set[State]] = {
    "unknown": set(),
    "waiting": {"requested", "decided"},
    "requested": {"waiting", "decided"},
    "decided": {"unknown"},
    "cancelled": {"unknown"},
}
