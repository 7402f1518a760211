"""A quick stand-in for Label Studio, with its rules for offering tasks and its odd answers.

The connector's tests run against both, which keeps this one honest.
"""

import itertools
import json
import re
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from tests.support.studio.server import OWNER, TOKEN

_PROJECT = {
    "organization": 1,
    "description": "",
    "maximum_annotations": 1,
    "overlap_cohort_percentage": 100,
    "skip_queue": "REQUEUE_FOR_OTHERS",
    "model_version": "",
}
_ANNOTATION = {"was_cancelled": False, "ground_truth": False, "import_id": None}
_ROUTES = []


class RefusedError(Exception):
    """Its argument is the status."""


def _route(method, path):
    def register(function):
        _ROUTES.append((method, re.compile(path.replace("ID", r"(\d+)") + "/?"), function))
        return function

    return register


def _now():
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class StandIn:
    """`fault(method, path)` is asked after each of the owner's calls; true loses the reply.

    `repeats(method, path)` is asked before; true does the call twice, as a busy server may.
    """

    def __init__(self):
        self.fault = self.repeats = lambda method, path: False
        self.calls = []
        self.access = None
        self._users, self._projects, self._tasks, self._locks = {1: OWNER}, {}, {}, {}
        self._task_of = {}
        self._ids = itertools.count(2)
        self._lock = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.studio = self
        self._server.handle_error = lambda *_: None
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, method, path, headers, body):
        for wanted, pattern, function in _ROUTES:
            if wanted == method and (match := pattern.fullmatch(path)):
                with self._lock:
                    self.user = (
                        None if "signup" in path or "refresh" in path else self._who(headers)
                    )
                    try:
                        return json.dumps(function(self, body, *map(int, match.groups())))
                    except KeyError:
                        break
        raise RefusedError(404)

    def _who(self, headers):
        if headers["Authorization"] in (f"Token {TOKEN}", f"Bearer {self.access}"):
            return 1
        if not headers["Authorization"] and (found := re.search(r"user=(\d+)", headers["Cookie"])):
            return int(found[1])
        raise RefusedError(401)

    @_route("GET", "/user/signup")
    def _form(self, _):
        return {"cookie": "csrftoken=x"}

    @_route("POST", "/user/signup")
    def _sign_up(self, body):
        self._users[id := next(self._ids)] = body["email"]
        return {"cookie": f"user={id}"}

    @_route("GET", "/api/current-user/whoami")
    def _whoami(self, _):
        return {"id": self.user}

    @_route("POST", "/api/token")
    def _personal_token(self, _):
        return {"token": "a.personal.token"}

    @_route("POST", "/api/token/refresh")
    def _refresh(self, body):
        if body["refresh"] != "a.personal.token":
            raise RefusedError(401)
        self.access = f"access-{next(self._ids)}"
        return {"access": self.access}

    @_route("GET", "/api/organizations/1/memberships")
    def _members(self, _):
        return {"results": [{"user": {"id": i, "email": e}} for i, e in self._users.items()]}

    @_route("GET", "/api/projects")
    def _list_projects(self, _):
        return {"results": list(reversed(self._projects.values()))}

    @_route("POST", "/api/projects")
    def _create_project(self, body):
        id = next(self._ids)
        self._projects[id], self._tasks[id] = _PROJECT | body | {"id": id}, {}
        return self._projects[id]

    @_route("GET", "/api/projects/ID")
    def _project(self, _, id):
        return self._projects[id]

    @_route("DELETE", "/api/projects/ID")
    def _delete_project(self, _, id):
        del self._projects[id], self._tasks[id]

    @_route("PATCH", "/api/projects/ID")
    def _change_project(self, body, id):
        project, tasks = self._projects[id], self._tasks[id].values()
        before = project["maximum_annotations"]
        project.update(body)
        if (most := project["maximum_annotations"]) != before:
            for task in [t for t in tasks if most > 1 and t["overlap"] > 1] or tasks:
                task["overlap"] = most
                self._count(task)
        return project

    @_route("POST", "/api/projects/ID/import")
    def _import(self, body, project):
        for task in body:
            self._create_task(task | {"project": project})

    @_route("GET", "/api/projects/ID/export")
    def _export(self, _, project):
        return [task["data"] | {"id": task["id"]} for task in self._tasks[project].values()]

    @_route("POST", "/api/tasks")
    def _create_task(self, body):
        overlap = self._projects[body["project"]]["maximum_annotations"]
        task = {"id": next(self._ids), "overlap": overlap, "is_labeled": False, "meta": {}} | body
        task |= {"annotations": [], "predictions": [], "updated_at": _now()}
        self._tasks[body["project"]][task["id"]] = self._task_of[task["id"]] = task
        return task

    @_route("GET", "/api/tasks")
    def _list_tasks(self, asked):
        tasks, query = self._tasks[int(asked["project"])], json.loads(asked.get("query", "{}"))
        found = list(tasks.values())
        if "selectedItems" in query:
            found = [tasks[id] for id in query["selectedItems"]["included"] if id in tasks]
        if "filters" in query:
            items = [(i["filter"].split(":")[-1], i["value"]) for i in query["filters"]["items"]]
            found = [task for task in found if any(task[key] > value for key, value in items)]
        size = int(asked["page_size"])
        start = size * (int(asked.get("page", 1)) - 1)
        if start and start >= len(found):
            raise RefusedError(404)
        return {"total": len(found), "tasks": found[start : start + size]}

    @_route("GET", "/api/tasks/ID")
    def _task(self, _, id):
        return self._task_of[id]

    @_route("PATCH", "/api/tasks/ID")
    def _change_task(self, body, id):
        self._task_of[id].update(body, updated_at=_now())
        return self._task_of[id]

    @_route("DELETE", "/api/tasks/ID")
    def _delete_task(self, _, id):
        del self._tasks[self._task_of.pop(id)["project"]][id]

    @_route("POST", "/api/dm/actions")
    def _next_task(self, asked):
        for task in self._tasks[int(asked["project"])].values():
            if task["is_labeled"] or any(
                a["completed_by"] == self.user for a in task["annotations"]
            ):
                continue
            locks = self._locks.setdefault(task["id"], set())
            rows = sum(not (a["was_cancelled"] or a["ground_truth"]) for a in task["annotations"])
            if rows + len(locks - {self.user}) < task["overlap"]:
                locks.add(self.user)
                return task
        raise RefusedError(404)

    @_route("POST", "/api/tasks/ID/annotations")
    def _annotate(self, body, id):
        times = dict.fromkeys(("created_at", "updated_at"), _now())
        annotation = _ANNOTATION | {"id": next(self._ids), "completed_by": self.user} | body | times
        self._locks.get(id, set()).discard(self.user)
        return self._add(self._task_of[id], "annotations", annotation)

    @_route("PATCH", "/api/annotations/ID")
    def _edit(self, body, id):
        task = self._task_of[id]
        annotation = next(one for one in task["annotations"] if one["id"] == id)
        annotation.update(body, updated_at=_now())
        task["updated_at"] = _now()
        self._count(task)
        return annotation

    @_route("POST", "/api/predictions")
    def _predict(self, body):
        return self._add(self._task_of[body["task"]], "predictions", body | {"id": next(self._ids)})

    @_route("DELETE", "/api/(?:annotations|predictions)/ID")
    def _remove(self, _, id):
        task = self._task_of.pop(id)
        task["predictions"] = [one for one in task["predictions"] if one["id"] != id]
        task["updated_at"] = _now()
        if any(one["id"] == id for one in task["annotations"]):
            task["annotations"] = [one for one in task["annotations"] if one["id"] != id]
            self._count(task)

    def _add(self, task, kind, row):
        task[kind].append(row)
        self._task_of[row["id"]], task["updated_at"] = task, _now()
        if kind == "annotations":
            self._count(task)
        return row

    def _count(self, task):
        people = {one["completed_by"] for one in task["annotations"] if not one["was_cancelled"]}
        task["is_labeled"] = len(people) >= task["overlap"]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def handle_call(self):
        studio, address = self.server.studio, urlsplit(self.path)
        text = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()
        body = json.loads(text) if text[:1] in ("{", "[") else dict(parse_qsl(text))
        try:
            body = body or dict(parse_qsl(address.query))
            if self.headers["Authorization"] and studio.repeats(self.command, address.path):
                studio.answer(self.command, address.path, self.headers, body)
            status, reply = 200, studio.answer(self.command, address.path, self.headers, body)
        except RefusedError as refusal:
            status, reply = refusal.args[0], '{"detail": "No."}'
        if self.headers["Authorization"]:
            studio.calls.append((time.monotonic(), self.command, address.path, len(reply)))
            if studio.fault(self.command, address.path):
                status, reply = 502, "Bad Gateway"
        self.send_response(status)
        if "signup" in address.path:
            self.send_header("Set-Cookie", f"{json.loads(reply)['cookie']}; Path=/")
        self.send_header("Content-Length", len(reply))
        self.end_headers()
        self.wfile.write(reply.encode())

    do_GET = do_POST = do_PATCH = do_DELETE = handle_call  # noqa: N815

    def log_message(self, *_):
        pass
