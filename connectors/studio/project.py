"""The project's settings: those that steering needs, and the ones it had before.

The earlier settings are kept in the project's own description, so that handing it back needs
nothing from the machine that steered it.
"""

import re

from adasprt.connectors.studio.records import MODEL_VERSION, Project

#: With any other `skip_queue`, a skip keeps the task from everyone else.
NEEDED = {"maximum_annotations": 1, "skip_queue": "REQUEUE_FOR_OTHERS"}

_NOTE = "Steered by adasprt. Before: maximum_annotations {}, skip_queue {}."
_NOTED = re.compile(r"\s*" + re.escape(_NOTE).replace(r"\{\}", r"(\w+)"))


def changes_to_steer(project: Project) -> dict[str, object]:
    """The settings that must change, if any."""
    changes: dict[str, object] = {k: v for k, v in NEEDED.items() if getattr(project, k) != v}
    if project.model_version == MODEL_VERSION:
        # Predictions of the project's own version are offered to annotators as the answer.
        changes["model_version"] = ""
    if earlier_settings(project) is None:
        note = _NOTE.format(project.maximum_annotations, project.skip_queue)
        changes["description"] = "\n\n".join(filter(None, (project.description, note)))
    return changes


def earlier_settings(project: Project) -> dict[str, object] | None:
    """The settings from before it was steered. None if it is not steered."""
    noted = _NOTED.search(project.description or "")
    if noted is None or not noted[1].isdecimal():
        return None
    skip_queue = None if noted[2] == "None" else noted[2]
    return {"maximum_annotations": int(noted[1]), "skip_queue": skip_queue}


def earlier_description(project: Project) -> str:
    return _NOTED.sub("", project.description or "")
