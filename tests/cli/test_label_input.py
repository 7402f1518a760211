import pytest
import typer

from adasprt.cli.flags import RULES, with_settings
from adasprt.cli.label_input import (
    with_label_file,
    with_optional_label_file,
    with_read_options,
)
from adasprt.offline.files.options import ReadOptions
from adasprt.schemas.errors import InputError


def invoke(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    app(list(map(str, arguments)), standalone_mode=False)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.delenv("ADASPRT_CLASSES", raising=False)
    path = tmp_path / "labels.csv"
    path.write_text("object,worker,label\no,u,cat\no,v,dog\no,w,\n")
    return path


@pytest.mark.parametrize("settings_above", [True, False])
@pytest.mark.parametrize("source", ["nowhere", "flag", "environment", "config"])
def test_the_classes_setting_sets_order_and_spelling(file, monkeypatch, settings_above, source):
    seen = []

    def command(labels, settings):
        seen.extend([labels.classes, settings.classes, settings.cost])

    config = file.with_name("c.toml")
    config.write_text('classes = ["Dog", "Cat"]')
    if source == "environment":
        monkeypatch.setenv("ADASPRT_CLASSES", "Dog,Cat")
    flags = {"flag": ["--classes", "Dog,Cat"], "config": ["--config", config]}.get(source, [])
    decorators = [with_label_file, with_settings(RULES)]
    inner, outer = decorators if settings_above else decorators[::-1]
    invoke(outer(inner(command)), file, "--cost", "0.5", *flags)
    classes = [("cat", "dog"), ("0", "1")] if source == "nowhere" else [("Dog", "Cat")] * 2
    assert seen == [*classes, 0.5]


def test_drops_are_told(file, capsys):
    file.write_text(file.read_text() + "o,x,fox\n")
    command = with_label_file(lambda labels: print(labels.classes))
    invoke(command, file)
    invoke(command, file, "--drop-label", "fox")
    out, err = capsys.readouterr()
    assert out == "('cat', 'dog', 'fox')\n('cat', 'dog')\n"
    assert err.endswith("Skipped 1 (blank label), 1 (dropped label).\n")


def test_an_optional_file(file, capsys):
    command = with_optional_label_file(lambda labels: print(labels))
    invoke(command)
    assert capsys.readouterr().out == "None\n"
    with pytest.raises(InputError, match="--truth needs a label file"):
        invoke(command, "--truth", file)


def test_the_options_alone():
    seen = []
    command = with_read_options(lambda options: seen.append(options))
    invoke(command, "--map-label", "a=b=c", "--rater-columns", "x, y")
    assert seen == [ReadOptions(map_label={"a=b": "c"}, rater_columns=("x", "y"))]
    with pytest.raises(InputError, match="write VALUE=CLASS"):
        invoke(command, "--map-label", "a")
