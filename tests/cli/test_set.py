"""`adasprt set`, `pause` and `resume`, and settings as switches."""

import json

import pytest

from adasprt.cli.switches import with_values
from tests.support import events
from tests.support.cli import adasprt, adasprt_json
from tests.support.daemon import DaemonProcess, eventually


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    with DaemonProcess(data_dir=folder, http_token="all", http_admin_token="few") as running:
        yield running


@pytest.fixture
def env(daemon):
    return {"ADASPRT_URL": daemon.url, "ADASPRT_HTTP_ADMIN_TOKEN": "few"}


def test_set_says_what_it_replaced_and_an_empty_value_goes_back(daemon, env):
    said = adasprt("set", "cost=0.01", "Decide-Within = 3600", "error_weights=1,4", env=env).stdout
    assert said.splitlines() == [
        "cost           0.01 (was 0.015625)",
        "error_weights  1,4 (was 1,1)",
        "decide_within  3600 (was none)",
    ]
    assert daemon.status()["cost"] == 0.01
    now = adasprt_json("set", "cost=", "decide_within=none", env=env)
    assert (now["cost"], now["decide_within"], now["error_weights"]) == (2**-6, None, [1, 4])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["cost=0.5", "budget=inf"], "budget: must be between"),
        (["cost", "0.5"], "write NAME=VALUE"),
        (["--cost", "0.5"], "No such option"),
        (["cost=0.5", "--http-admin-token", "all"], "ADASPRT_HTTP_ADMIN_TOKEN"),
    ],
)
def test_a_bad_change_is_refused_by_name_and_changes_nothing(daemon, env, words, cause):
    before = daemon.get("/v1/settings")
    assert cause in adasprt("set", *words, env=env, code=2).stderr
    assert daemon.get("/v1/settings") == before


def test_a_paused_job_asks_nobody_until_it_is_resumed(daemon, env):
    assert adasprt("pause", env=env).stdout == "paused  true (was false)\n"
    daemon.post([events.worker("ann"), events.created("o")])
    eventually(lambda: daemon.status()["waiting"] == {"paused": 1})
    assert daemon.read_all("requests") == []
    adasprt("resume", env=env)
    eventually(lambda: daemon.read_all("requests"))


def test_send_refuses_asks_for_a_job_that_does_not_pull(env):
    ask, env = json.dumps(events.wanted("ann")), env | {"ADASPRT_HTTP_TOKEN": "all"}
    said = adasprt("send", "-", input=ask, env=env, code=2).stderr
    assert "needs routing=pull" in said
    assert "Nothing was sent" in said


def test_a_switch_needs_no_value():
    words = ["--ask-again", "log.jsonl", "--paused", "No", "--paused", "--", "--paused"]
    expected = ["--ask-again=true", "log.jsonl", "--paused", "No", "--paused=true", *words[5:]]
    assert with_values(words) == expected
    log = "\n".join(map(json.dumps, [events.created("o"), events.wanted("ann")]))
    done = adasprt("replay", "--paused", "-", "--routing", "pull", input=log)
    assert json.loads(done.stdout)["reason"] == "paused"
    assert "0 requests, 1 refusals" in done.stderr
