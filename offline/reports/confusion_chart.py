"""The crowd's confusion matrix. Draw it within `charts.style`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from adasprt.offline.reports.charts import BLUE, INK, ORANGE
from adasprt.policy.learning.confusion.matrices import NONE, Confusions, crowd_like
from adasprt.policy.tables.lattice import Floats
from adasprt.schemas.stored.model import ManyClassModel

#: Up to this many classes a cell shows its figure, and up to that many the classes are named.
_WITH_FIGURES, _WITH_NAMES = 12, 25
_FAINTEST, _NAME_CHARACTERS = 0.005, 12


def mean_matrix(model: ManyClassModel) -> Floats:
    """The workers' matrices, weighted by their labels."""
    confusions = Confusions.of(model)
    labels = np.array([*(worker.labels for worker in model.workers), 1e-9])
    own = confusions.own != NONE
    usual = np.average(confusions.accuracy[~own], weights=labels[~own])
    total = labels[~own].sum() * crowd_like(confusions.mistakes, np.array([usual]))[0]
    mean: Floats = (total + np.tensordot(labels[own], confusions.matrices, 1)) / labels.sum()
    return mean


def crowd_confusion(model: ManyClassModel, classes: Sequence[str]) -> Figure:
    """Right answers in blue and mistakes in orange, darker where they are likelier."""
    figure = Figure(figsize=(4.4, 3.9))
    axes = figure.subplots()
    matrix, count = mean_matrix(model), len(classes)
    truths, answers = np.nonzero(matrix >= _FAINTEST)
    cells = list(zip(truths.tolist(), answers.tolist(), matrix[truths, answers], strict=True))
    colours = [(BLUE if t == a else ORANGE, 0.75 * chance**0.5) for t, a, chance in cells]
    corners = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
    squares = np.column_stack((answers, truths))[:, None] + corners
    axes.add_collection(PolyCollection(list(squares), facecolors=colours, linewidths=0))
    for truth, answer, chance in cells if count <= _WITH_FIGURES else ():
        text = f"{100 * chance:.0f}" + "%" * (count <= _WITH_FIGURES // 2)
        axes.text(answer, truth, text, ha="center", va="center", size=8, color=INK)
    names = [_cut(name) for name in classes] if count <= _WITH_NAMES else []
    turned = count * max(map(len, names), default=0) > 36
    axes.set_xticks(range(len(names)), names, size=8, rotation=90 * turned)
    axes.set_yticks(range(len(names)), names, size=8)
    axes.set(xlabel="answer", ylabel="truth", xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5))
    axes.grid(visible=False)
    return figure


def _cut(name: str) -> str:
    return f"{name[: _NAME_CHARACTERS - 1]}…" if len(name) > _NAME_CHARACTERS else name
