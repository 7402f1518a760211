"""A model's workers as the columns of a table."""

from collections.abc import Callable, Sequence

import numpy as np

from adasprt.policy.learning.confusion.matrices import Confusions
from adasprt.schemas.stored.model import ManyClassModel, Model


def rate_columns(
    model: Model, classes: Sequence[str]
) -> tuple[tuple[str, str], Callable[[str], tuple[str, str]]]:
    """Two headings, and a worker's cells under them. `classes` are the names as they are shown."""
    places = {each.worker: place for place, each in enumerate(model.workers)}
    if not isinstance(model, ManyClassModel):

        def rates(worker: str) -> tuple[str, str]:
            each = model.workers[places[worker]]
            return f"{each.specificity:.1%}", f"{each.sensitivity:.1%}"

        return (f"right on {classes[0]}", f"right on {classes[1]}"), rates

    confusions = Confusions.of(model)

    def accuracy_and_mistake(worker: str) -> tuple[str, str]:
        place = places[worker]
        matrix = confusions.matrix(place) * (1 - np.eye(len(classes)))
        truth, answer = divmod(int((confusions.prior[:, None] * matrix).argmax()), len(classes))
        mistake = f"{matrix[truth, answer]:.0%} of {classes[truth]} as {classes[answer]}"
        return f"{confusions.accuracy[place]:.1%}", mistake

    return ("accuracy", "commonest mistake"), accuracy_and_mistake
