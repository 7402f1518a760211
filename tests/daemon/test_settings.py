"""Where settings come from, what a bad one says, and the page that lists them."""

import re
import socket

import pytest

from adasprt.cli.flags import shown_default
from adasprt.daemon.settings import Settings, load_settings
from adasprt.schemas.errors import InputError
from tests.support.cli import adasprt
from tests.support.needs import ROOT


def test_a_flag_beats_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    config = tmp_path / "adasprt.toml"
    config.write_text("max_labels = 3\nmin-labels = 2\nseed = 5\nclasses = [false, true]\n")
    monkeypatch.setenv("ADASPRT_MAX_LABELS", "4")
    monkeypatch.setenv("ADASPRT_SEED", "6")
    monkeypatch.setenv("ADASPRT_ERROR_WEIGHTS", "1, 4")
    rules = load_settings({"seed": "7", "cost": None}, config).rules
    assert (rules.min_labels, rules.max_labels, rules.seed, rules.cost) == (2, 4, 7, 2**-6)
    assert (rules.classes, rules.error_weights) == (("false", "true"), (1, 4))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cost", "0"),
        ("cost", "nan"),
        ("cost", "cheap"),
        ("classes", "a"),
        ("classes", "a,b,A"),
        ("classes", ",".join(map(str, range(101)))),
        ("error_costs", "0,1;1"),
        ("error_costs", "0,1;x,0"),
        ("classes", "yes,YES"),
        ("error_weights", "1"),
        ("error_weights", "1,-1"),
        ("min_labels", "11"),
        ("max_labels", "-1"),
        ("routing", "random"),
        ("request_timeout", "inf"),
        ("job", "../elsewhere"),
        ("http_port", "99999"),
        ("partitions", "0"),
        ("fixed_overlap", "inf"),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        load_settings({name: value})


def test_a_misspelled_setting_in_the_file_is_refused_with_a_hint(tmp_path):
    config = tmp_path / "adasprt.toml"
    config.write_text("max_label = 3\n")
    with pytest.raises(InputError, match="did you mean max_labels"):
        load_settings({}, config)


def test_a_misspelled_variable_is_refused_and_one_of_kubernetes_is_not(monkeypatch):
    for name in ("PORT", "SERVICE_HOST", "SERVICE_PORT_HTTP", "PORT_8080_TCP_PORT", "CONFIG"):
        monkeypatch.setenv(f"ADASPRT_{name}", "1")
    assert not load_settings().model_fields_set
    monkeypatch.setenv("ADASPRT_MAX_LABEL", "3")
    with pytest.raises(InputError, match="did you mean ADASPRT_MAX_LABELS"):
        load_settings()


def test_a_mistake_at_start_is_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        nobody = f"127.0.0.1:{closed.getsockname()[1]}"
        for arguments, code, cause in [
            (["--max-labels", "many"], 2, "max_labels: "),
            (["--config", "absent.toml"], 2, "absent.toml"),
            (["--model", "absent.json"], 2, "absent.json"),
            (["--http-port", taken.getsockname()[1]], 1, "already in use"),
            (["--kafka-bootstrap-servers", nobody], 1, nobody),
        ]:
            (line,) = adasprt("run", *arguments, cwd=tmp_path, code=code).stderr.splitlines()
            assert cause in line


def test_the_settings_page_lists_every_setting_with_its_default():
    page = (ROOT / "docs" / "settings.md").read_text()
    rows = dict(re.findall(r"^\| `(\w+)` \| `?(.*?)`? ?\| ", page, re.MULTILINE))
    assert rows == {name: shown_default(name) for name in Settings.model_fields}
