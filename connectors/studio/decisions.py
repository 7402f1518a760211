"""From the daemon to Label Studio: a decision, as a prediction and as columns of the task."""

from dataclasses import dataclass
from typing import Self

from msgspec.structs import replace

from adasprt.connectors.studio.api import Studio
from adasprt.connectors.studio.question import Question
from adasprt.connectors.studio.records import (
    CONFIDENCE,
    DOUBT,
    LABEL,
    MODEL_VERSION,
    Prediction,
    Task,
)
from adasprt.connectors.studio.watching import Watcher
from adasprt.schemas.wire.views import ObjectView


@dataclass(frozen=True)
class Decision:
    """What a task should show. While its object is not decided, that is nothing."""

    question: Question
    columns: dict[str, object]

    @classmethod
    def of(cls, view: ObjectView, question: Question) -> Self:
        if view.state != "decided" or view.label is None:
            return cls(question, {})
        label = "" if view.doubt == "no_labels" else question.spelling(view.label)
        columns: dict[str, object] = {LABEL: label, CONFIDENCE: view.confidence}
        return cls(question, columns | ({DOUBT: view.doubt} if view.doubt else {}))

    def is_shown(self, task: Task) -> bool:
        spare, lacking = self._predictions(task)
        return task.columns == self.columns and not spare and not lacking

    async def show(self, studio: Studio, tasks: Watcher, id: int, state: dict[str, object]) -> None:
        """Write it, in the same call as the fields in `state`.

        The task is read first: a patch replaces all of `data`, and a prediction that is posted
        twice stands twice.
        """
        if (task := await tasks.read(id)) is None:
            return
        if task.columns != self.columns:
            state = state | {"data": task.content | self.columns}
        if state:
            await tasks.patch(id, **state)
        if (task := tasks.tasks.get(id)) is None:
            return
        spare, lacking = self._predictions(task)
        for prediction in spare:
            await studio.delete_prediction(prediction.id)
        kept = [prediction for prediction in task.predictions if prediction not in spare]
        if lacking:
            result = self.question.result_for(str(self.columns[LABEL]))
            fields = {"task": id, "model_version": MODEL_VERSION, "result": result}
            kept.append(await studio.predict(fields | {"score": self.columns[CONFIDENCE]}))
        tasks.saw([replace(task, predictions=tuple(kept))])

    def _predictions(self, task: Task) -> tuple[list[Prediction], bool]:
        """The connector's predictions that must go, and whether the right one is lacking."""
        own = [one for one in task.predictions if one.model_version == MODEL_VERSION]
        if not self.columns.get(LABEL):
            return own, False
        wanted = self.columns[LABEL], self.columns[CONFIDENCE]
        right = next(
            (p for p in own if (self.question.label_in(p.result), p.score) == wanted), None
        )
        return [one for one in own if one is not right], right is None
