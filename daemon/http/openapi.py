"""The routes as an OpenAPI document. Bodies and limits come from the code that serves them."""

from importlib.metadata import version

from adasprt.daemon.http import feeds, intake, lookups
from adasprt.daemon.settings import Settings
from adasprt.schemas import limits
from adasprt.schemas.rules import FIXED, Rules
from adasprt.schemas.wire.documents import COMPONENTS, Document, definitions
from adasprt.schemas.wire.outputs import (
    EventRejected,
    LabelRequested,
    LabelWithdrawn,
    ObjectDecided,
    WorkRefused,
)
from adasprt.schemas.wire.views import (
    Accepted,
    ConfusionView,
    FeedPage,
    ObjectPage,
    ObjectView,
    Problem,
    Status,
    WorkerPage,
)

_TEXT = {"schema": {"type": "string"}}
_FEED_EVENTS = {
    "RequestPage": (LabelRequested, LabelWithdrawn, WorkRefused),
    "OpenRequestPage": (LabelRequested,),
    "DecisionPage": (ObjectDecided,),
    "DeadLetterPage": (EventRejected,),
}
_REFUSALS = {
    400: "The call cannot be used. `field` and `index` say where the fault is.",
    401: "`http_token` is set, and the call does not carry it.",
    403: "The call needs `http_admin_token`; or no `http_token` is set, and it came from another "
    "site's page or by another name.",
    404: "The object is unknown, or older than `retention`.",
    408: f"The body did not arrive within {intake.BODY_WITHIN:g} seconds.",
    413: "The batch or one of its events is too large.",
    429: "The backlog is full, or too many batches are under way. Nothing was stored.",
    503: "The daemon cannot answer just now. Try again; repeats are harmless.",
}


def openapi() -> Document:
    """An OpenAPI 3.1 document of every route."""
    schemas = definitions(
        COMPONENTS,
        ObjectPage,
        Rules,
        FeedPage,
        Accepted,
        ConfusionView,
        ObjectView,
        Problem,
        Status,
        WorkerPage,
    )
    page = schemas.pop("FeedPage")
    for name, kinds in _FEED_EVENTS.items():
        events = {"type": "array", "items": {"oneOf": [_ref(kind.__name__) for kind in kinds]}}
        properties = page["properties"] | {"events": events}
        schemas[name] = page | {"title": name, "properties": properties}
    host, port = (Settings.model_fields[name].default for name in ("http_host", "http_port"))
    return {
        "openapi": "3.1.0",
        "info": {"title": "adasprt HTTP API", "version": version("adasprt")},
        "servers": [{"url": f"http://{host}:{port}"}],
        # The empty entry is a daemon without a token.
        "security": [{"token": []}, {}],
        "paths": {
            "/v1/events": {"post": _post_events()},
            "/v1/requests": _feed("readRequests", "Which labels to buy", "RequestPage"),
            "/v1/decisions": _feed("readDecisions", "Each object's label", "DecisionPage"),
            "/v1/dead-letters": _feed("readDeadLetters", "Unusable events", "DeadLetterPage"),
            "/v1/objects/{id}": _object(),
            "/v1/objects": _objects(),
            "/v1/open-requests": _open_requests(),
            "/v1/workers/{id}/next": {"post": _next()},
            "/v1/settings": _settings(),
            "/v1/workers": _workers(),
            "/v1/confusion": _get(
                "getConfusion",
                "How a worker answers under each truth",
                _json("ConfusionView"),
                _query("worker", "string", "The worker's id. Without it, a newcomer."),
                refusals=(400, 401, 403, 503),
            ),
            "/v1/status": _get("getStatus", "Totals, the model and lag", _json("Status")),
            "/healthz": _probe("getHealth", "The daemon is not stuck", "ok"),
            "/readyz": _probe("getReadiness", "Its partitions are at work", "ready"),
            "/metrics": _get("getMetrics", "Prometheus metrics", {"text/plain": _TEXT}),
            "/": _dashboard(),
        },
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _ref(name: str) -> Document:
    return {"$ref": COMPONENTS + name}


def _json(name: str) -> Document:
    return {"application/json": {"schema": _ref(name)}}


def _refusals(*statuses: int) -> Document:
    found: Document = {}
    for status in sorted(statuses):
        found[str(status)] = {"description": _REFUSALS[status], "content": _json("Problem")}
        if status in (429, 503):
            found[str(status)]["headers"] = {"Retry-After": {"schema": {"type": "integer"}}}
    return found


def _query(name: str, kind: str, description: str, **rules: object) -> Document:
    schema = {"type": kind, **rules}
    return {"name": name, "in": "query", "description": description, "schema": schema}


def _get(
    name: str,
    summary: str,
    content: Document,
    *parameters: Document,
    refusals: tuple[int, ...] = (401, 403, 503),
) -> Document:
    responses = {"200": {"description": summary, "content": content}} | _refusals(*refusals)
    operation = {"operationId": name, "summary": summary, "parameters": list(parameters)}
    return {"get": operation | {"responses": responses}}


def _post_events() -> Document:
    one_or_many = {"oneOf": [_ref("Event"), {"type": "array", "items": _ref("Event")}]}
    stored = {"description": "The whole batch is stored durably.", "content": _json("Accepted")}
    return {
        "operationId": "postEvents",
        "summary": "Store events, all or none",
        "requestBody": {
            "required": True,
            "description": f"One event, an array or JSON Lines: at most {limits.BATCH_BYTES} "
            f"bytes, and {limits.EVENT_BYTES} an event.",
            "content": {"application/json": {"schema": one_or_many}, "application/x-ndjson": _TEXT},
        },
        "responses": {"202": stored} | _refusals(400, 401, 403, 408, 413, 429, 503),
    }


def _feed(name: str, summary: str, page: str) -> Document:
    wait = f"Seconds to wait for a first event. More than {feeds.LONGEST_WAIT:g} is taken as that."
    last = f"Instead, this many of the newest events, up to {feeds.DEFAULT_LIMIT}."
    return _get(
        name,
        summary,
        _json(page),
        *_paging(),
        _query("wait", "number", wait, minimum=0, default=0),
        _query("last", "integer", last, minimum=0),
        refusals=(400, 401, 403, 503),
    )


def _object() -> Document:
    id = _query("id", "string", "The object's id.", minLength=1) | {"in": "path", "required": True}
    summary = "An object's state, and why it was decided or waits"
    return _get("getObject", summary, _json("ObjectView"), id, refusals=(400, 401, 403, 404, 503))


def _paging() -> tuple[Document, Document]:
    limit = f"The most items to return. More than {feeds.MOST_EVENTS} is taken as that."
    return (
        _query("after", "string", "The last reply's cursor. Without it, from the start."),
        _query("limit", "integer", limit, minimum=1, default=feeds.DEFAULT_LIMIT),
    )


def _objects() -> Document:
    return _get(
        "findObject",
        "One object by `id`, or a page of the open ones",
        {"application/json": {"schema": {"oneOf": [_ref("ObjectView"), _ref("ObjectPage")]}}},
        _query("id", "string", "The object's id.", minLength=1),
        _query("state", "string", "List the objects in this state.", enum=["open"]),
        *_paging(),
        refusals=(400, 401, 403, 404, 503),
    )


def _open_requests() -> Document:
    summary, page = "The requests that await an answer", _json("OpenRequestPage")
    return _get("listOpenRequests", summary, page, *_paging(), refusals=(400, 401, 403, 503))


def _next() -> Document:
    answer = {"oneOf": [_ref("LabelRequested"), _ref("WorkRefused")]}
    answered = {
        "description": "The one answer.",
        "content": {"application/json": {"schema": answer}},
    }
    want = "Names this ask, so that repeating it takes no second object."
    body = {"type": "object", "properties": {"want": {"type": ["string", "integer"]}}}
    return {
        "operationId": "askForWork",
        "summary": "Send `work.wanted`, and wait for its answer",
        "parameters": [
            _query("id", "string", "The worker's id.") | {"in": "path", "required": True},
            _query("want", "string", f"{want} It may stand in the body instead."),
        ],
        "requestBody": {"required": False, "content": {"application/json": {"schema": body}}},
        "responses": {"200": answered} | _refusals(400, 401, 403, 503),
    }


def _settings() -> Document:
    path = _get("getSettings", "The settings that shape output", _json("Rules"))
    names = [name for name in Rules.__struct_fields__ if name not in FIXED]
    body = {"type": "object", "propertyNames": {"enum": names}, "minProperties": 1}
    changed = {"description": "The settings, now stored.", "content": _json("Rules")}
    path["patch"] = {
        "operationId": "changeSettings",
        "summary": "Change settings for the whole job, all or none",
        "requestBody": {"required": True, "content": {"application/json": {"schema": body}}},
        "responses": {"200": changed} | _refusals(400, 401, 403, 503),
    }
    return path


def _workers() -> Document:
    limit = f"The most workers to return. More than {lookups.MOST_WORKERS} is taken as that."
    return _get(
        "listWorkers",
        "Each worker's rates, labels and load",
        _json("WorkerPage"),
        _query("sort", "string", "What to sort by.", enum=list(lookups.SORTS), default="worker"),
        _query("order", "string", "By default asc for ids, else desc.", enum=["asc", "desc"]),
        _query("search", "string", "Only ids that contain this, in any case."),
        _query("limit", "integer", limit, minimum=1, default=lookups.DEFAULT_WORKERS),
        _query("offset", "integer", "How many to skip.", minimum=0, default=0),
        refusals=(400, 401, 403, 503),
    )


def _probe(name: str, summary: str, status: str) -> Document:
    body = {"type": "object", "properties": {"status": {"const": status}}, "required": ["status"]}
    path = _get(name, summary, {"application/json": {"schema": body}}, refusals=(503,))
    path["get"]["security"] = []
    return path


def _dashboard() -> Document:
    page = {"text/html": _TEXT}
    path = _get("getDashboard", "The dashboard", page)
    path["get"]["responses"]["401"]["content"] = page
    return path
