"""The engine together with its refits, in one process and one call."""

from typing import Final

from adasprt.policy.engine.engine import Engine
from adasprt.policy.engine.summary import Summary
from adasprt.policy.learning.learner import Learner
from adasprt.policy.statistics.factory import statistics_for
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules
from adasprt.schemas.stored.model import Model
from adasprt.schemas.wire.events import Event, WorkerUpdated
from adasprt.schemas.wire.outputs import Output
from adasprt.schemas.wire.times import to_milliseconds

_PORTION: Final = 1000
#: After a change of the roster, waiting objects are weighed again. As in the daemon, the time that
#: this takes at once is in proportion to the events since the last. The rest follows later.
_LEAST_PORTION: Final = 32
_EVENTS_PER_MOVE: Final = 8
_MOVES_PER_CHANGE: Final = 12


class Job:
    """What the daemon does, without a log: one engine, refitted on the daemon's schedule.

    Its clock is the events' `at`. Without one, time stands still and nothing expires.

    A daemon that drains a backlog gives refits only a small share of its time. A `sparing` job does
    the same by counting: the more that a fit reads, the more events pass before the next.
    """

    def __init__(
        self, rules: Rules | None = None, model: Model | None = None, *, sparing: bool = False
    ) -> None:
        rules = rules or Rules()
        if model is not None:
            require_same_classes(model, rules)
        self._engine = Engine(statistics_for(rules, model))
        self._learner = Learner(rules, model)
        self._model = model
        self._now: int | None = None
        self._fitted_at = 0
        self._events_since_fit = 0
        self._sparing, self._spared = sparing, 0
        self._labels = self._unfed = self._earned = 0
        self._roster_changed = False

    @property
    def model(self) -> Model | None:
        """The model in force, or None before the first fit."""
        return self._model

    @property
    def rules(self) -> Rules:
        """The rules in force."""
        return self._engine.statistics.rules

    @property
    def open_objects(self) -> int:
        """How many objects have neither a decision nor a cancellation."""
        return self._engine.open_objects

    def summary(self) -> Summary:
        """The engine's numbers."""
        return self._engine.summary()

    def handle(self, event: Event) -> list[Output]:
        """Apply one event and return what follows from it.

        An event that cannot be used raises `InputError` and changes nothing but the clock. What
        follows from a run of `worker.updated` comes with the next other event, or from `settle`.
        """
        engine = self._engine
        if event.at is not None:
            self._pass_time(to_milliseconds(event.at))
        if type(event) is WorkerUpdated:
            self._roster_changed = True
            self._earned += _MOVES_PER_CHANGE * _EVENTS_PER_MOVE
        elif self._roster_changed:
            self._use_roster()
        engine.handle(event)
        self._events_since_fit += 1
        self._earned += 1
        if engine.needs_care(self._unfed):
            if engine.has_evidence(self._unfed):
                self._learn()
            if not self._roster_changed and engine.needs_plan():
                engine.work(_PORTION)
        return engine.take_outputs()

    def update(self, rules: Rules) -> list[Output]:
        """Go on under other rules, and return what follows from that."""
        self._learner.take_rules(rules)
        self._engine.activate(statistics_for(rules, self._model))
        return self.settle()

    def settle(self) -> list[Output]:
        """Finish what is done in portions, such as weighing waiting objects under a new model."""
        self._use_roster()
        while self._engine.has_work():
            self._engine.work(_PORTION)
        return self._engine.take_outputs()

    def _use_roster(self) -> None:
        """A group of roster changes is through once something else comes, or time passes."""
        self._roster_changed = False
        self._engine.trust_roster()
        self._engine.work(min(_LEAST_PORTION + self._earned // _EVENTS_PER_MOVE, _PORTION))
        self._earned = 0

    def _pass_time(self, now: int) -> None:
        if self._now is None:
            self._engine.start_clock(now)
            self._fitted_at = now
        elif now <= self._now:
            return
        if self._roster_changed and self._now is not None and now - self._now >= 1000:
            self._use_roster()
        self._now = now
        self._engine.set_time(now)
        while self._engine.next_due() <= now:
            self._engine.pass_time(now)
            self._engine.work(_PORTION)

    def _learn(self) -> None:
        engine, rules = self._engine, self._engine.statistics.rules
        self._learner.add(evidence := engine.take_evidence())
        self._labels += len(evidence.labels)
        engine.drop_changes()
        if engine.reviewing:
            engine.work(self._unfed // 10 + 1)
        # Passing labels on one at a time is slow, so let them gather for 1% of all so far.
        self._unfed = min(1 + self._labels // 100, rules.refit_labels, 500)
        now = self._now or 0
        seconds = (now - self._fitted_at) / 1000
        if self._events_since_fit >= self._spared and self._learner.due(seconds):
            model = self._model = self._learner.fit()
            engine.activate(statistics_for(rules, model))
            engine.work(_PORTION)
            self._fitted_at, self._events_since_fit = now, 0
            if self._sparing:
                self._spared = self._learner.spared()


def require_same_classes(model: Model, rules: Rules) -> None:
    """Refuse a model that was fitted to another question."""
    classes = Classes(rules.classes)
    try:
        same = [classes.index(name) for name in model.classes] == [*range(len(rules.classes))]
    except InputError:
        same = False
    if not same:
        raise InputError(
            f"classes: the model has {','.join(model.classes)}, but the setting is "
            f"{','.join(rules.classes)}"
        )
