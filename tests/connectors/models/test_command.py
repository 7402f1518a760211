"""`adasprt connect models` as a process: its results, and killing it or its daemon."""

import csv
import json
import subprocess

import pytest

from tests.support import llama
from tests.support.broker import free_port
from tests.support.cli import COMMAND, adasprt, adasprt_json, environment
from tests.support.daemon import DaemonProcess, eventually
from tests.support.endpoint import MockEndpoint, completion, truth_of, write_files
from tests.support.terminal import Terminal

NAMES = [f"o{number}" for number in range(200)]
TO_THE_END = ["--classes", "ham,spam", "--until-done", "--decisions", "out.csv"]


def decisions(folder):
    with (folder / "out.csv").open() as stream:
        return {row["object"]: row["label"] for row in csv.DictReader(stream)}


def accuracy(folder):
    found = decisions(folder)
    assert list(found) == NAMES
    return sum(label == truth_of(name) for name, label in found.items()) / len(found)


def start(folder, *arguments, **variables):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, cwd=folder, env=environment(**variables))


def test_a_budget_is_kept_under_a_bar_and_a_second_run_buys_nothing(tmp_path):
    with MockEndpoint(delay=0.02) as mock:
        prices = {"80": 1, "85": 1, "95": 3}
        tables = [mock.table(*each, api_key_env="KEY") for each in prices.items()]
        command = [*write_files(tmp_path, NAMES, tables), *TO_THE_END[:-1], tmp_path / "out.csv"]
        command += ["--budget", 400, "--data-dir", tmp_path / "data", "--log-level", "debug"]
        with Terminal(*command, env={"KEY": "sk-secret"}) as terminal:
            terminal.expect(r"\d+/200 [1-9]\d* labels, spend [1-9]")
            assert terminal.finish() == 0
        result = adasprt_json(*command, env={"KEY": "sk-secret"})
    spend = sum(prices[call.model] for call in mock.calls)
    assert result == {"objects": 200, "decided": 200, "labels": len(mock.calls), "spend": spend}
    assert 200 < spend <= 400
    assert accuracy(tmp_path) > 0.8
    stored = b"".join(p.read_bytes() for p in (tmp_path / "data").rglob("*") if p.is_file())
    assert b'"strength":' in stored
    assert b"secret" not in stored + terminal.raw.encode()


def test_a_target_with_no_trusted_model_is_refused_before_any_call(tmp_path):
    with MockEndpoint() as mock:
        command = [*write_files(tmp_path, NAMES, [mock.table("90")]), "--target-accuracy", 0.9]
        assert "set trusted = true" in adasprt(*command, cwd=tmp_path, code=2).stderr
    assert not mock.calls


def test_an_object_that_every_model_declines_ends_with_no_label(tmp_path):
    with MockEndpoint(lambda call: completion("Sorry") if call.object == "o1" else None) as mock:
        command = write_files(tmp_path, NAMES[:3], [mock.table("100")])
        result = adasprt_json(*command, *TO_THE_END, cwd=tmp_path)
    assert (result["decided"], result["labels"], len(mock.calls)) == (3, 2, 3)
    assert decisions(tmp_path) == {"o0": truth_of("o0"), "o1": "", "o2": truth_of("o2")}


def test_killed_with_its_own_daemon_it_pays_again_only_for_calls_in_flight(tmp_path):
    with MockEndpoint(delay=0.02) as mock:
        command = [*write_files(tmp_path, NAMES, [mock.table("100", concurrency=3)]), *TO_THE_END]
        for calls in (1, 90):
            with start(tmp_path, *command) as process:
                eventually(lambda calls=calls: len(mock.calls) >= calls, 120)
                process.kill()
        result = adasprt_json(*command, cwd=tmp_path)
    assert (result["labels"], accuracy(tmp_path)) == (200, 1)
    assert len(mock.calls) <= 200 + 2 * 3


@pytest.mark.parametrize(
    "log_settings", ["embedded", pytest.param("kafka", marks=pytest.mark.slow)], indirect=True
)
def test_a_remote_daemon_that_is_killed_costs_no_call(tmp_path, log_settings):
    settings = {"classes": "ham,spam", "http_token": "secret", "http_port": free_port()}
    with (
        MockEndpoint(delay=0.02) as mock,
        DaemonProcess(**log_settings, **settings, kafka_session_timeout=2) as daemon,
    ):
        command = [*write_files(tmp_path, NAMES, [mock.table("100")]), *TO_THE_END]
        with start(tmp_path, *command, "--url", daemon.url, ADASPRT_HTTP_TOKEN="secret") as process:
            try:
                eventually(lambda: len(mock.calls) >= 60, 120)
                daemon.kill()
                daemon.start()
                assert process.wait(120) == 0
            finally:
                process.kill()
    assert (len(mock.calls), accuracy(tmp_path)) == (200, 1)


REVIEWS = {
    "I loved it, a wonderful film.": "positive",
    "Awful. I hated every minute.": "negative",
    "Great food and kind staff.": "positive",
    "Broke after a day, terrible.": "negative",
    "Too long. " * 200: "",
}
REAL_MODELS = """
prompt = "Review: {text}\\nIs this review positive or negative? Answer with one word."

[[models]]
worker = "json"
base_url = "URL"
model = "smol"
price = 1
api_key_env = "KEY"
[models.parameters]
max_tokens = 20
response_format.type = "json_schema"
response_format.json_schema.name = "review"
response_format.json_schema.schema.properties.label.enum = ["positive", "negative"]
response_format.json_schema.schema.required = ["label"]
"""


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_real_server_with_a_small_model(tmp_path):
    rows = (json.dumps({"object": number, "text": text}) for number, text in enumerate(REVIEWS))
    (tmp_path / "reviews.jsonl").write_text("\n".join(rows))
    command = ["connect", "models", "reviews.jsonl", "--models", "models.toml", *TO_THE_END[2:]]
    command += ["--classes", "positive,negative"]
    with llama.serving("sk-right") as url:
        (tmp_path / "models.toml").write_text(REAL_MODELS.replace("URL", url))
        refused = adasprt(*command, cwd=tmp_path, env={"KEY": "sk-wrong"}, code=2).stderr
        assert "status 401, Invalid API Key. Check the key in KEY" in refused
        noted = adasprt(*command, cwd=tmp_path, env={"KEY": "sk-right"}).stderr
    assert "exceeds the available context size" in noted
    assert list(decisions(tmp_path).values()) == list(REVIEWS.values())
    recorded = map(json.loads, adasprt("record", cwd=tmp_path).stdout.splitlines())
    strengths = [event["strength"] for event in recorded if event["type"] == "label.submitted"]
    assert len(strengths) == 4
    assert all(0 < strength < 10 for strength in strengths)
