"""The two files that the connector reads."""

import csv
import json

import pytest

from adasprt.connectors.models.config import read_key, read_models
from adasprt.connectors.models.objects import read_objects
from adasprt.connectors.models.prompt import Prompt
from adasprt.offline.files.options import ReadOptions
from adasprt.schemas.errors import InputError

MODELS = """prompt = "Ham or spam? {text}"
[[models]]
worker = "small"
base_url = "http://127.0.0.1:8001/v1"
model = "m"
price = 1
"""
AWKWARD = ["{text} {0} {object.__class__} {{x}}", r"\1 \g<0> %s $HOME", '=1+1, "a"\nb', "日本語"]


def models(tmp_path, text):
    (tmp_path / "m.toml").write_text(text)
    return read_models(tmp_path / "m.toml")


def objects(tmp_path, text, fields=("text",), **options):
    (tmp_path / "o").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_objects(tmp_path / "o", fields, ReadOptions(**options))


@pytest.mark.parametrize("text", AWKWARD)
def test_a_text_goes_into_the_prompt_as_it_is(text):
    assert (
        Prompt("{a}|{text}|{a}").fill({"a": "{text}", "text": text}) == f"{{text}}|{text}|{{text}}"
    )


@pytest.mark.parametrize(
    "prompt", ['{text} as {"a": {"b": 1}} {x, y}', '{text} as {{"a": {{"b": 1}}}} {{x, y}}']
)
def test_a_json_example_may_have_single_or_doubled_braces(prompt):
    assert Prompt(prompt).fields == ("text",)
    assert Prompt(prompt).fill({"text": "T"}) == 'T as {"a": {"b": 1}} {x, y}'


@pytest.mark.parametrize(
    ("base", "url"),
    [
        ("http://127.0.0.1:1/v1/", "http://127.0.0.1:1/v1/chat/completions"),
        ("http://127.0.0.1:1/v1/chat/completions", "http://127.0.0.1:1/v1/chat/completions"),
        ("https://127.0.0.1?v=2", "https://127.0.0.1/chat/completions?v=2"),
    ],
)
def test_the_address_of_the_calls(tmp_path, base, url):
    (model,) = models(tmp_path, MODELS.replace("http://127.0.0.1:8001/v1", base))
    assert str(model.url) == url


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("price = 1", "", "number 1: price: is required"),
        ("price = 1", "price = -1", "price: expected float >= 0"),
        ("price = 1", "price = nan", "price: expected"),
        ("price = 1", "price = 1\nconcurency = 2", "did you mean concurrency"),
        ("price = 1", 'price = 1\napi_key = "sk-secret"', "did you mean api_key_env"),
        ("price = 1", "price = 1\nparameters = {stream = true}", "stream cannot be set"),
        ("price = 1", "price = 1\n" + MODELS.partition("\n")[2], "number 2: worker: 'small'"),
        ("http://", "http://me:sk-secret@", "no user or password"),
        ("http://", "", "needs an address"),
        ("{text}", "{{text}}", "single braces"),
        ("[[models]]", "[models]", r"write \[\[models\]\]"),
        ("[[models]]", "[[model]]", "did you mean models"),
        ('"m"', "m", "not valid TOML.*line 5"),
    ],
)
def test_a_mistake_in_the_models_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"m.toml: .*{words}") as caught:
        models(tmp_path, MODELS.replace(old, new))
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "words"),
    [("UNSET", "UNSET is not set"), ("hf_secret", "is not set"), ("BROKEN", "no header")],
)
def test_a_key_that_cannot_be_used_is_refused_and_not_shown(tmp_path, name, words):
    (model,) = models(tmp_path, f'{MODELS}api_key_env = "{name}"')
    with pytest.raises(InputError, match=words) as caught:
        read_key(model, {"BROKEN": "a\nsecret"})
    assert "secret" not in str(caught.value)


def test_a_table_and_json_lines_give_the_same_texts(tmp_path):
    rows = {str(number): (text,) for number, text in enumerate(AWKWARD)}
    lines = [json.dumps({"text": text, "object": int(name)}) for name, (text,) in rows.items()]
    assert objects(tmp_path, "\n".join(lines * 2)).rows == rows
    with (tmp_path / "o.csv").open("w", encoding="utf-8-sig", newline="") as stream:
        table = [("Object", "Text"), *((name, *text) for name, text in rows.items())]
        csv.writer(stream, delimiter=";").writerows(table)
    assert read_objects(tmp_path / "o.csv", ["text"], ReadOptions()).rows == rows


def test_another_name_for_the_id_is_taken_unless_the_prompt_has_it(tmp_path):
    assert objects(tmp_path, "id,question\n7,Why?\n", ["question"]).rows == {"7": ("Why?",)}


def test_empty_texts_are_counted(tmp_path):
    assert "1 of the rows, first on line 3" in objects(tmp_path, "object,text\na,x\nb,\n").notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "object,body\na,x\n",
            "has {text}, and no column is called so; there are 'object', 'body'",
        ),
        ("object,text\na,x\na,y\n", "line 3: the object 'a' stands above with another text"),
        ("object,text\na,x\n,y\n", "line 3, column 'object': the cell is empty"),
        ("object,text\na,x\nb,x\nc,Well, no\n", "line 4 has 3 cells"),
        ("object,text\n", "no rows"),
        ("object,text\na,\n", "no row has a text in 'text'"),
        ("colour,text\nred,x\n", "--object-column"),
        (b"object,text\na,caf\xe9\n", "line 2.*--encoding"),
    ],
)
def test_a_mistake_in_the_objects_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        objects(tmp_path, text)
