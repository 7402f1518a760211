"""How a worker answers under each truth, by the newest model."""

from typing import Any

import numpy as np

from adasprt.policy.learning.confusion.matrices import NONE, Confusions
from adasprt.policy.learning.history import UNMEASURED
from adasprt.policy.statistics.base import Statistics
from adasprt.schemas.stored.model import ManyClassModel, Model
from adasprt.schemas.wire.views import ConfusionView


class ConfusionViews:
    """Keeps the last model that it was asked about in the form that answers quickly."""

    def __init__(self) -> None:
        self._model: Model | None = None
        self._places: dict[str, int] = {}
        self._confusions: Confusions | None = None

    def view(self, statistics: Statistics[Any], worker: str | None) -> ConfusionView:
        """Without a worker, or for one whom the model does not know, a newcomer's matrix."""
        model, classes = statistics.model, statistics.rules.classes
        if self._confusions is None or model is not self._model:
            self._model, self._confusions = model, _confusions(model, len(classes))
            self._places = {id: place for place, id in enumerate(statistics.counts)}
        place = self._places.get(worker or "", -1)
        return ConfusionView(
            worker=worker,
            classes=classes,
            matrix=self._confusions.matrix(place).round(6).tolist(),
            own=bool(self._confusions.own[place] != NONE),
            labels=statistics.counts.get(worker or "", 0),
            model=statistics.version,
        )


def _confusions(model: Model | None, classes: int) -> Confusions:
    if isinstance(model, ManyClassModel):
        return Confusions.of(model)
    rates = [(each.specificity, each.sensitivity) for each in model.workers] if model else []
    even = Confusions.unmeasured(classes, np.full(len(rates) + 1, UNMEASURED))
    if not rates:
        return even
    matrices = np.array([[[first, 1 - first], [1 - second, second]] for first, second in rates])
    own = np.append(np.arange(len(rates)), NONE)
    return Confusions(even.prior, UNMEASURED, even.mistakes, even.accuracy, own, matrices)
