import json

from tests.offline.backtest.crowds import simulated, write
from tests.support.cli import adasprt


def test_draws_every_figure_and_says_what_it_skipped(tmp_path):
    write(simulated(20), tmp_path / "data" / "bird")
    done = adasprt("paper", "--quick", "--data", tmp_path / "data", cwd=tmp_path)
    assert "Skipped Table 2 for rte" in done.stderr
    assert "(14.505)" in done.stdout
    folder = tmp_path / "adasprt-paper"
    for name in ("boundaries", "kl", "class-prior", "table-2"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    found = json.loads((folder / "results.json").read_text())
    counts = [len(found[part]) for part in ("table_1", "kl", "class_prior", "table_2")]
    assert (counts, found["skipped"]) == ([4, 30, 54, 20], ["rte"])


def test_a_missing_data_folder_is_refused(tmp_path):
    assert "not a folder" in adasprt("paper", "--data", "nowhere", cwd=tmp_path, code=2).stderr
    assert not list(tmp_path.iterdir())
