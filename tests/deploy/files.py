"""The files under deploy/, and the tools that check them."""

import json
import os
import shutil
import subprocess
import sysconfig

import yaml

from tests.support import needs

DEPLOY = needs.ROOT / "deploy"
_SOURCES = {
    "kubectl": "see https://kubernetes.io/docs/tasks/tools/",
    "prometheus": "`apt install prometheus`, or `brew install prometheus`",
    "promtool": "`apt install prometheus`, or `brew install prometheus`",
    "sqlite3": "`apt install sqlite3`",
}


def tool(name):
    """The path of a command, from the virtual environment or the system."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    if not (found := shutil.which(name, path=path)):
        needs.missing(f"needs {name}: {_SOURCES.get(name, '`make test` installs it')}")
    return found


def check(name, *arguments, input=None):
    """Run a tool that must succeed, and return what it printed."""
    done = subprocess.run([tool(name), *arguments], input=input, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def settings_in(environment):
    """Environment variables as settings by name."""
    return {name.removeprefix("ADASPRT_").lower(): value for name, value in environment.items()}


def alerts():
    return [rule for group in load("prometheus/alerts.yml")["groups"] for rule in group["rules"]]


def panel_queries():
    """The Grafana dashboard's queries, with its variables filled in as Grafana would."""
    dashboard = json.loads((DEPLOY / "grafana/dashboards/adasprt.json").read_text())
    return [
        target["expr"].replace("$job", "adasprt").replace("$__rate_interval", "5m")
        for panel in dashboard["panels"]
        for target in panel["targets"]
    ]
