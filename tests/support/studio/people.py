"""What people do in Label Studio, by the calls that its pages make."""

import functools
import http.cookiejar
import json
import urllib.error
import urllib.request
import uuid
from urllib.parse import urlencode

from tests.support.studio.server import PASSWORD, TOKEN

CONFIG = """<View>
  <Text name="text" value="$text"/>
  <Choices name="kind" toName="text"><Choice value="ham"/><Choice value="spam"/></Choices>
</View>"""


def result(label):
    value = {"choices": [label]}
    return [{"from_name": "kind", "to_name": "text", "type": "choices", "value": value}]


class _Person:
    def __init__(self, url, headers):
        self.url, self._headers = url, headers
        self._cookies = http.cookiejar.CookieJar()
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(self._cookies)
        )

    def call(self, method, path, body=None):
        """The decoded reply, or None if it is empty or a 404."""
        data = None if body is None else json.dumps(body).encode()
        headers = self._headers | {"Content-Type": "application/json"}
        request = urllib.request.Request(self.url + path, data, headers, method=method)
        try:
            with self._opener.open(request, timeout=200) as response:
                return json.loads(response.read() or "null")
        except urllib.error.HTTPError as error:
            with error:
                if error.code != 404:
                    raise AssertionError(f"{method} {path}: {error.read()[:600]}") from None
            return None


class Owner(_Person):
    """The member who sets projects up, and never labels."""

    def __init__(self, url):
        super().__init__(url, {"Authorization": f"Token {TOKEN}"})

    @functools.cached_property
    def personal_token(self):
        """The other kind of token. A member can have only one."""
        return self.call("POST", "/api/token/", {})["token"]

    def create_project(self, tasks, **settings):
        """Its id. `tasks` is their data, or how many."""
        body = {"title": "Mail", "label_config": CONFIG} | settings
        project = self.call("POST", "/api/projects/", body)["id"]
        self.add_tasks(project, tasks)
        return project

    def add_tasks(self, project, tasks):
        if isinstance(tasks, int):
            tasks = [{"text": f"mail {n}"} for n in range(tasks)]
        self.call("POST", f"/api/projects/{project}/import", [{"data": data} for data in tasks])

    def tasks(self, project):
        query = urlencode({"project": project, "fields": "all", "page_size": 10_000})
        return sorted(self.call("GET", f"/api/tasks/?{query}")["tasks"], key=lambda t: t["id"])

    def settings(self, project):
        return self.call("GET", f"/api/projects/{project}/")

    def project_of(self, annotator, project):
        """The id of the annotator's own project, if the connector has made it."""
        ending = f"project {project} for user {annotator.id}."
        listed = self.call("GET", "/api/projects/?page_size=100&include=id,description")["results"]
        return next((one["id"] for one in listed if ending in (one["description"] or "")), None)


class Annotator(_Person):
    """Signs up, and keeps the cookie."""

    def __init__(self, url, name):
        super().__init__(url, {})
        self.email = f"{name}-{uuid.uuid4().hex[:6]}@example.com"
        self._opener.open(f"{url}/user/signup/", timeout=200).close()
        form = {"email": self.email, "password": PASSWORD, "how_find_us": "Search engine"}
        form["csrfmiddlewaretoken"] = next(c.value for c in self._cookies if c.name == "csrftoken")
        self._opener.open(f"{url}/user/signup/", urlencode(form).encode(), timeout=200).close()
        self.id = self.call("GET", "/api/current-user/whoami")["id"]

    def next_task(self, project):
        """Press "Label All Tasks"."""
        return self.call("POST", f"/api/dm/actions?id=next_task&project={project}", {})

    def submit(self, task, label, **more):
        """Returns the annotation's id. Without a label the result is empty."""
        body = {"result": result(label) if label else [], **more}
        return self.call("POST", f"/api/tasks/{task}/annotations", body)["id"]

    def skip(self, task):
        return self.submit(task, None, was_cancelled=True)

    def edit(self, annotation, label):
        self.call("PATCH", f"/api/annotations/{annotation}/", {"result": result(label)})

    def delete(self, annotation):
        self.call("DELETE", f"/api/annotations/{annotation}/")
