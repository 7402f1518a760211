"""The project's settings: those that steering needs, and the ones it had before.

The earlier settings are kept in the project's own description, so that handing it back needs
nothing from the machine that steered it. So is the job that steers it, so that two never do.
"""

import re

from adasprt.connectors.studio.records import MODEL_VERSION, Project
from adasprt.schemas.wire.views import Status

#: With any other `skip_queue`, a skip keeps the task from everyone else.
NEEDED = {"maximum_annotations": 1, "skip_queue": "REQUEUE_FOR_OTHERS"}

_NOTE = "Steered by adasprt. Before: maximum_annotations {}, skip_queue {}."
_NOTED = re.compile(r"\s*" + re.escape(_NOTE).replace(r"\{\}", r"(\w+)") + r"(?: Job: (\S+)\.)?")


def changes_to_steer(project: Project, job: str | None = None) -> dict[str, object]:
    """The settings that must change, if any."""
    changes: dict[str, object] = {k: v for k, v in NEEDED.items() if getattr(project, k) != v}
    if project.model_version == MODEL_VERSION:
        # Predictions of the project's own version are offered to annotators as the answer.
        changes["model_version"] = ""
    earlier = earlier_settings(project)
    if earlier is None or job not in (None, steering_job(project)):
        before = earlier.values() if earlier else (project.maximum_annotations, project.skip_queue)
        note = _NOTE.format(*before) + (f" Job: {job}." if job else "")
        changes["description"] = "\n\n".join(filter(None, (earlier_description(project), note)))
    return changes


def job_of(status: Status) -> str | None:
    """What tells this job from others. Embedded ones often share a name. None while it starts."""
    if status.log != "embedded":
        return status.job
    daemon = next((one.daemon for one in status.partitions if one.daemon), None)
    return daemon and "".join(f"{status.job}@{daemon}".split())


def steering_job(project: Project) -> str | None:
    """The job that took the project last."""
    noted = _NOTED.search(project.description or "")
    return noted[3] if noted else None


def earlier_settings(project: Project) -> dict[str, object] | None:
    """The settings from before it was steered. None if it is not steered."""
    noted = _NOTED.search(project.description or "")
    if noted is None or not noted[1].isdecimal():
        return None
    skip_queue = None if noted[2] == "None" else noted[2]
    return {"maximum_annotations": int(noted[1]), "skip_queue": skip_queue}


def earlier_description(project: Project) -> str:
    return _NOTED.sub("", project.description or "")
