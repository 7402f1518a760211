import csv
import inspect
import json
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from adasprt import api
from tests.offline.backtest.crowds import simulated, write
from tests.support import needs
from tests.support.cli import adasprt, adasprt_json

PAGE = (needs.ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
CROWD = simulated(30)
ROWS = [(int(o[1:]), w, label) for o, row in CROWD.labels.items() for w, label in row.items()]
TRUTH = {int(name[1:]): label for name, label in CROWD.truth.items() if name < "o2"}
FRAME = pd.DataFrame(ROWS, columns=["task", "worker", "label"])


def bare_signature(function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(inspect.Signature(parameters))


def test_the_public_names_and_signatures_stay():
    released = {
        "plan": "(workers, *, prior=0.5, **settings)",
        "fit": "(labels, truth=None, **options)",
        "backtest": "(labels, truth=None, *, policies=(), costs=(), orderings=None, paper=False, "
        "gold=0, **options)",
        "Engine": "(model=None, **settings)",
    }
    public = {name for name in vars(api) if not name.startswith("_")}
    assert public == set(api.__all__) == {*released, "InputError"}
    for name, signature in released.items():
        assert bare_signature(getattr(api, name)) == signature
        assert f"`{name}{signature}`" in PAGE
    methods = {n: bare_signature(f) for n, f in vars(api.Engine).items() if not n.startswith("_")}
    assert methods == {
        "handle": "(self, event)",
        "settle": "(self)",
        "update": "(self, **settings)",
    }
    assert issubclass(api.InputError, ValueError)


def test_the_pages_examples_run_without_pandas_or_the_daemons_libraries(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) == 4
    heavy = "{'pandas', 'matplotlib', 'aiohttp', 'aiokafka', 'typer'}"
    script = "\n".join([*examples, "import sys", f"assert not {heavy} & sys.modules.keys()"])
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert not list(tmp_path.iterdir())


def test_plan_gives_the_commands_document(tmp_path):
    path = tmp_path / "workers.csv"
    path.write_text("worker,specificity,sensitivity,price\na,0.7,0.7,1\nb,0.95,0.9,8\n")
    printed = adasprt_json("plan", path, "--cost", 0.004, "--prior", 0.7, "--error-weights", "1,2")
    for workers in (path, pd.read_csv(path), [("a", 0.7, 0.7), ("b", 0.95, np.float64(0.9), 8)]):
        assert api.plan(workers, cost=0.004, prior=0.7, error_weights=(1, 2)) == printed


def test_backtest_gives_the_commands_document(tmp_path):
    labels, _, truth = files = write(CROWD, tmp_path)
    printed = adasprt_json("backtest", *files, "--orderings", 2, "--gold", 3, "--seed", 4)
    assert api.backtest(labels, str(truth), orderings=2, gold=3, seed=4) == printed


def test_fit_gives_the_commands_document_and_files(tmp_path):
    labels, model, decisions = write(CROWD, tmp_path)[0], tmp_path / "m.json", tmp_path / "d.csv"
    printed = adasprt_json("fit", labels, "-o", model, "--decisions", decisions)
    rows = csv.DictReader(decisions.read_text().splitlines())
    assert api.fit(labels) == printed | {
        "model": json.loads(model.read_text()),
        "decisions": [row | {"confidence": float(row["confidence"])} for row in rows],
    }


def decided(labels, truth=None, **options):
    found = api.fit(labels, truth, **options)
    return {row["object"]: (row["label"], row["confidence"]) for row in found["decisions"]}


@pytest.mark.parametrize(
    "labels",
    [
        FRAME,
        FRAME.set_index(["task", "worker"]),
        FRAME.astype({"task": float, "label": "Int64"}),
        FRAME.pivot(index="task", columns="worker", values="label"),
        FRAME.pivot(index="task", columns="worker", values="label").rename_axis(None),
        FRAME.to_dict("records"),
        FRAME.to_numpy(),
        list(FRAME.itertuples(index=False)),
        [(np.int64(o), np.str_(w), np.float64(label)) for o, w, label in ROWS],
        [*ROWS, (0, "x", None), (0, "y", float("nan")), (0, "z", pd.NA)],
        {int(name[1:]): row for name, row in CROWD.labels.items()},
    ],
)
def test_labels_in_any_shape_give_one_result(labels):
    assert decided(labels, TRUTH) == decided(iter(ROWS), TRUTH)


@pytest.mark.parametrize(
    "truth",
    [
        pd.Series(TRUTH),
        pd.Series(TRUTH).to_frame("truth"),
        pd.DataFrame(reversed(TRUTH.items()), columns=["task", "label"]),
        TRUTH.items(),
        {np.int64(name): np.bool_(label) for name, label in TRUTH.items()},
    ],
)
def test_truth_in_any_shape_gives_one_result(truth):
    found = decided(ROWS, truth)
    assert found == decided(ROWS, TRUTH)
    assert all(found[str(name)] == (str(label), 1) for name, label in TRUTH.items())


def test_options_take_pythons_own_values():
    rows = [*ROWS, (0, "x", 2), (0, "y", 3)]
    found = api.fit(rows, classes=(1, 0), map_label={2: 1}, drop_label=3)["input"]
    assert (found["classes"], found["labels"]) == (["1", "0"], len(ROWS) + 1)
    found = api.backtest(ROWS, policies="ada-sprt", costs=np.array([0.1]), min_labels=12)
    assert [(row["cost"], row["labels"]) for row in found["results"]] == [(0.1, len(ROWS))]


def test_the_environment_is_not_read(monkeypatch):
    before = api.plan([("a", 0.8, 0.8)])
    monkeypatch.setenv("ADASPRT_COST", "0.3")
    assert api.plan([("a", 0.8, 0.8)]) == before


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: api.fit([(0, n, n) for n in range(101)]), "labels: has 101 classes"),
        (lambda: api.backtest([(0, n, n) for n in range(101)]), "labels: has 101 classes"),
        (lambda: api.fit([]), "labels: there are no rows"),
        (lambda: api.fit(7), "labels: needs a path, rows or a data frame"),
        (lambda: api.fit([(1, 2, 3, 4)]), "a row is a dict or .object, worker, label., got 4"),
        (lambda: api.fit([(1, 0)]), "a row is a dict or .object, worker, label., got 2"),
        (lambda: api.fit([(1, object(), 0)]), "labels: cannot use a value of type object"),
        (lambda: api.fit("nowhere.csv"), "nowhere.csv: no such file"),
        (lambda: api.fit(ROWS, {"other": 1}), "truth: none of its objects"),
        (lambda: api.fit(ROWS, label_colum="x"), "did you mean label_column"),
        (lambda: api.backtest(ROWS, orderings=1.5), "orderings: Expected `int`"),
        (lambda: api.backtest(ROWS, cost=float("nan")), "cost: must be a finite number"),
        (lambda: api.plan([("a", 0.8, 1.2)]), "workers: line 1, column 'sensitivity'"),
        (lambda: api.plan([("a", 0.8, 0.8)], prior=1), "prior: must be between"),
        (lambda: api.Engine(http_port=1), "there is no option 'http_port'"),
        (lambda: api.Engine(routing="any"), "routing"),
        (lambda: api.Engine(cost=0), "cost: must be between"),
        (lambda: api.Engine({"prior": 1}), "not a model"),
        (lambda: api.Engine(api.fit(ROWS)["model"], classes=["a", "b"]), "the model has 0,1"),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(api.InputError, match=cause):
        call()


def test_the_engine_gives_what_replay_prints(tmp_path):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    events = [{"type": "worker.updated", "worker": f"w{n}", "at": start} for n in range(8)]
    events += [
        {"type": "label.submitted", "object": o, "worker": w, "label": label, "at": at}
        for n, (o, w, label) in enumerate(ROWS)
        for at in [start + timedelta(seconds=n)]
    ]
    model = tmp_path / "model.json"
    model.write_text(json.dumps(api.fit(ROWS)["model"]))
    engine = api.Engine(model, cost=0.001, request_timeout=2, refit_labels=50)
    with pytest.raises(api.InputError, match="label: 'maybe' is not one of"):
        engine.handle({"type": "label.submitted", "object": 1, "worker": 1, "label": "maybe"})
    outputs = [output for event in events for output in engine.handle(event)] + engine.settle()

    log = "".join(json.dumps(event, default=datetime.isoformat) + "\n" for event in events)
    flags = ("--model", model, "--cost", 0.001, "--request-timeout", 2, "--refit-labels", 50)
    lines = adasprt("replay", "-", *flags, input=log).stdout.splitlines()
    assert outputs == [json.loads(line) for line in lines]
    assert {"expired", "boundary"} <= {output.get("reason") for output in outputs}


@pytest.mark.parametrize("strength", [float("nan"), float("inf"), "high"])
def test_a_strength_is_a_finite_number(strength):
    event = {"type": "label.submitted", "object": "o", "worker": "w", "label": 1}
    with pytest.raises(api.InputError, match=r"^strength: "):
        api.Engine().handle(event | {"strength": strength})


def test_a_target_needs_a_trusted_worker_before_any_object():
    engine, created = api.Engine(target_accuracy=0.9), {"type": "object.created", "object": "o"}
    with pytest.raises(api.InputError, match="target_accuracy: needs a trusted worker"):
        engine.handle(created)
    engine.handle({"type": "worker.updated", "worker": "expert", "trusted": True})
    assert [request["worker"] for request in engine.handle(created)] == ["expert"]
