import re

import pytest

from adasprt import api
from tests.support import needs
from tests.support.cli import adasprt, adasprt_json


@pytest.fixture
def workers(tmp_path):
    path = tmp_path / "workers.csv"
    path.write_text("worker,specificity,sensitivity\n[b]a,0.9,0.6\nb,0.6,0.9\nc,0.75,0.75\n")
    return path


def test_json(workers):
    found = adasprt_json("plan", workers, "--cost", 2**-8, "--max-labels", 8, "--prior", 0.8)
    assert found["risk"] == pytest.approx(0.051162, abs=0.001)
    assert found["risk"] == pytest.approx(1 - found["accuracy"] + found["expected_labels"] / 256)
    assert len(found["upper"]) == len(found["lower"]) == 9


def test_text_of_the_non_truncated_test(workers):
    text = adasprt("plan", workers, env={"ADASPRT_MAX_LABELS": "0"}).stdout
    assert "Worth asking     [b]a, b" in text
    assert text.splitlines()[-1].split()[0] == "any"


def test_a_code_page_is_read_once_it_is_named(workers):
    workers.write_text("worker;specificity;sensitivity\nJosé;0,9;0,8\n", encoding="cp1252")
    assert "--encoding" in adasprt("plan", workers, code=2).stderr
    assert adasprt_json("plan", workers, "--encoding", "cp1252")["first_worker"] == "José"


def test_the_manuals_figures(workers):
    page = (needs.ROOT / "docs" / "choosing-cost.md").read_text(encoding="utf-8")
    workers.write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    printed = adasprt("plan", workers, "--max-labels", 4).stdout
    assert f"$ adasprt plan workers.csv --max-labels 4\n{printed}```" in page
    rows = re.findall(r"^\| (0\.\d+) \| (\S+) \| (\S+%) \|$", page, re.MULTILINE)
    assert len(rows) == 5
    for cost, *figures in rows:
        found = api.plan(workers, cost=cost)
        assert figures == [f"{found['expected_labels']:.2f}", f"{found['accuracy']:.1%}"]


def test_a_bad_prior_is_refused(workers):
    assert "prior" in adasprt("plan", workers, "--prior", 80, code=2).stderr
