"""What is refused before anything changes."""

import pytest

from adasprt.connectors.studio.api import Studio, UnavailableError
from adasprt.connectors.studio.survey import Options, survey
from adasprt.schemas.errors import InputError
from tests.support.broker import free_port
from tests.support.studio.server import OWNER, TOKEN


async def look(url, project, token=TOKEN, **options):
    async with Studio(url, token) as studio:
        return await survey(studio, Options(project=project, **options))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"annotators": "zed@example.com"}, f"'zed@example.com' is not a member.*{OWNER}"),
        ({"annotators": " , "}, "names nobody"),
        ({"trusted": "99"}, "--trusted: '99' is not a member"),
        ({"object_column": "name"}, "has no id in 'name'"),
        ({"object_column": "text"}, "2 tasks have the id 'same'"),
    ],
)
async def test_flags_that_do_not_fit_the_project(stand_in, options, words):
    project = stand_in.owner.create_project([{"text": "same"}] * 2)
    with pytest.raises(InputError, match=words):
        await look(stand_in.url, project, **options)


async def test_no_such_project_a_wrong_token_of_either_kind_and_no_server(site):
    with pytest.raises(InputError, match="has no project 999"):
        await look(site.url, 999)
    for token in ("wrong", "a.wrong.one"):
        with pytest.raises(InputError, match="does not take this token"):
            await look(site.url, 1, token)
    with pytest.raises(UnavailableError, match="connection refused"):
        await look(f"127.0.0.1:{free_port()}", 1)


@pytest.mark.parametrize(
    ("classes", "routing", "options", "words"),
    [
        (("SPAM", "ham"), "open", {}, None),
        (("ham", "spam"), "assign", {"annotators": "1"}, None),
        (("ham", "spam"), "assign", {"trusted": "2,3"}, None),
        (("ham", "spam"), "open", {"annotators": "2", "trusted": "3"}, "whole team must be"),
        (("0", "1"), "open", {}, "the job has 0, 1, and the project ham, spam"),
        (("ham", "spam"), "pull", {}, "pull does not work"),
        (("ham", "spam"), "assign", {"annotators": "2,3"}, "add --per-annotator"),
        (("ham", "spam"), "open", {"per_annotator": True}, "needs assign"),
    ],
)
async def test_which_jobs_fit(stand_in, classes, routing, options, words):
    found = await look(stand_in.url, stand_in.owner.create_project(1), **options)
    if words is None:
        assert found.require_fit(classes, routing) is None
    else:
        with pytest.raises(InputError, match=words):
            found.require_fit(classes, routing)


async def test_the_plan_names_each_setting_and_project(stand_in):
    project = stand_in.owner.create_project(250, model_version="adasprt")
    plan = "\n".join((await look(stand_in.url, project, per_annotator=True)).plan())
    assert "has 250 tasks" in plan
    assert "change model_version from 'adasprt' to ''" in plan
    assert f"create a project each for {OWNER}, {stand_in.team[0].email}" in plan
    assert {method for _, method, path, _ in stand_in.server.calls[2:]} == {"GET"}


@pytest.mark.parametrize(
    ("given", "used"),
    [
        (" studio.example.com:8080/ ", "http://studio.example.com:8080"),
        ("https://example.com/ls/projects/7/data?tab=2#x", "https://example.com/ls"),
        ("https://example.com/projects", "https://example.com"),
    ],
)
def test_an_address_may_be_copied_from_the_browser(given, used):
    assert Studio(given, TOKEN).url == used


@pytest.mark.parametrize("given", ["ftp://example.com", "http://me:secret@example.com", ""])
def test_an_address_that_cannot_be_used(given):
    with pytest.raises(InputError, match="--studio-url") as refusal:
        Studio(given, TOKEN)
    assert "secret" not in str(refusal.value)
