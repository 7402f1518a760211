"""The alert rules and the Grafana dashboard, and the names that deploy/ uses."""

import re

import yaml
from typer.main import get_command

from adasprt.cli.commands import connect
from adasprt.daemon.settings import Settings
from tests.deploy.files import DEPLOY, alerts, check, load, panel_queries
from tests.support import needs
from tests.support.daemon import DaemonProcess

DOCS = needs.ROOT / "docs"


def everything():
    paths = [*DEPLOY.rglob("*"), DOCS / "operating.md", DOCS / "metrics.md"]
    return "\n".join(path.read_text() for path in paths if path.is_file())


def test_promtool_accepts_the_configuration():
    check("promtool", "check", "config", "--lint-fatal", DEPLOY / "prometheus/prometheus.yml")


def test_the_rule_tests_pass():
    check("promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml")


def test_every_alert_is_tested_firing_and_quiet_and_is_documented():
    cases = [
        case
        for test in load("prometheus/alerts.test.yml")["tests"]
        for case in test["alert_rule_test"]
    ]
    names = {alert["alert"] for alert in alerts()}
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == names
    assert {case["alertname"] for case in cases if not case.get("exp_alerts")} == names
    assert set(re.findall(r"^\| `(Adasprt\w+)`", (DOCS / "metrics.md").read_text(), re.M)) == names


def test_the_panels_queries_parse(tmp_path):
    rules = [{"record": f"panel:{n}", "expr": query} for n, query in enumerate(panel_queries())]
    (tmp_path / "r.yml").write_text(yaml.safe_dump({"groups": [{"name": "a", "rules": rules}]}))
    assert f"{len(rules)} rules found" in check("promtool", "check", "rules", tmp_path / "r.yml")


def test_every_setting_that_is_named_exists():
    named = {name.lower() for name in re.findall(r"ADASPRT_(\w+)", everything())}
    assert "http_token" in named
    # The connectors read some of their own. Their help names those that are no flags.
    commands = get_command(connect.command).commands.values()
    own = " ".join(f"{one.help} {[flag.envvar for flag in one.params]}" for one in commands)
    assert named <= {*Settings.model_fields, *map(str.lower, re.findall(r"ADASPRT_(\w+)", own))}


def test_every_metric_and_reason_that_is_named_exists(tmp_path):
    with DaemonProcess(data_dir=tmp_path) as daemon:
        served = daemon.get("/metrics")
    text = everything()
    named = set(re.findall(r"\badasprt_\w+", text))
    assert "adasprt_lag_events" in named
    assert named <= set(re.findall(r"\badasprt_\w+", served))
    reasons = {
        r for found in re.findall(r'reason(?:=~?|!=)"([\w|]+)"', text) for r in found.split("|")
    }
    assert "no_active_worker" in reasons
    assert reasons <= set(re.findall(r'reason="(\w+)"', served))
