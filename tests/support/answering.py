"""Playing the marketplace against a daemon, over HTTP."""

from tests.support import events
from tests.support.daemon import eventually


def answer_all(daemon, answer=events.answer):
    """Answer every request until all objects are decided under a model. Returns the status."""
    cursor = ""

    def finished():
        nonlocal cursor
        page = daemon.get("/v1/requests", after=cursor)
        cursor = page["cursor"]
        if asked := events.of_type(page["events"], "label.requested"):
            daemon.post([answer(request) for request in asked])
        status = daemon.status()
        settled = not (asked or status["open"] or status["lag"])
        return settled and status["decided"] and status["model"] and status

    return eventually(finished, 150, "every object is decided")
