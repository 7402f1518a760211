"""Several files, a folder or a zip."""

import gzip
import json
import os
import zipfile

import pytest

from adasprt.offline.files import sources
from adasprt.offline.files.labels import read_labels
from adasprt.offline.files.options import ReadOptions
from adasprt.offline.files.postable import read_postable
from adasprt.schemas import text
from adasprt.schemas.errors import InputError
from tests.offline.files.saving import as_xlsx, gold, hints, read, stream, votes, zipped

BATCHES = {
    "batch2.csv": "item,worker,label\na,u,yes\na,v,no\n",
    "batch10.tsv.gz": gzip.compress(b"Label\tWorker\tItem\nno\tu\tb\n"),
}
VOTES = "a: u=yes v=no; b: u=no"
OWN = {"ann": "id,label\n1,yes\n2,no\n", "bo": "id,label\n2,yes\n1,yes\n"}
OWN_VOTES = "1: ann=yes bo=yes; 2: ann=no bo=yes"


def saved(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [folder / name for name in files]


def test_files_a_folder_and_a_zip_give_the_same(tmp_path):
    paths = saved(tmp_path, BATCHES)
    litter = {"README.md": "# Labels", ".DS_Store": b"\0" * 99, "__MACOSX/a.csv": b"\0" * 99}
    saved(tmp_path, litter)
    os.mkfifo(tmp_path / "pipe")
    for source in (paths, [*paths, paths[0]], tmp_path, stream(zipped(BATCHES | litter))):
        found = read_labels(source)
        assert (votes(found), found.skipped, found.notes) == (VOTES, {}, ("Read 2 files.",))


@pytest.mark.parametrize(
    "path", ["{}.csv", "out/{}/labels.csv", "{}/part.csv", "export-2024/{}.csv.gz"]
)
def test_the_worker_is_the_part_of_the_path_that_differs(path):
    assert votes(read(zipped({path.format(who): rows for who, rows in OWN.items()}))) == OWN_VOTES


def test_a_worker_may_have_several_files():
    parts = {(who, n): f"id,label\n{n},yes\n{n + 2},no\n" for who in OWN for n in (1, 2)}
    found = read(zipped({f"{who}/{n}.csv": rows for (who, n), rows in parts.items()}))
    assert (found.columns["worker"], found.summary()["workers"]) == ("@folder", 2)
    flat = zipped({f"{who}_{n}.csv": rows for (who, n), rows in parts.items()})
    with pytest.raises(InputError, match="several parts") as refusal:
        read(flat)
    assert read(flat, **hints(refusal.value)[0]).labels == found.labels


@pytest.mark.parametrize(
    "files",
    [
        {"ann.json": '{"1": "yes", "2": "no"}', "bo.json": '{"2": "yes", "1": "yes"}'},
        {"a.csv": "id,text,ann\n1,x,yes\n2,y,no\n", "b.csv": "id,text,bo\n1,x,yes\n2,y,yes\n"},
        {"1.csv": "rater,label\nann,yes\nbo,yes\n", "2.csv": "rater,label\nann,no\nbo,yes\n"},
    ],
    ids=["mappings", "own columns", "a file an object"],
)
def test_other_ways_to_split_labels_over_files(files):
    assert votes(read(zipped(files))) == OWN_VOTES


def test_a_sheet_for_each_worker():
    ann, bo = ([line.split(",") for line in rows.splitlines()] for rows in OWN.values())
    assert votes(read(as_xlsx([["Read me"]], ann=ann, bo=bo))) == OWN_VOTES


def test_a_file_of_gold_is_the_truth_and_no_worker():
    files = {f"{who}.csv": rows for who, rows in OWN.items()} | {"gold.csv": "id,label\n2,no\n"}
    found = read(zipped(files))
    assert (votes(found), gold(found)) == (OWN_VOTES, {"2": "no"})


def test_the_truth_file_is_not_read_as_labels(tmp_path):
    *_, truth = saved(tmp_path, BATCHES | {"checked.csv": "item,label\nb,yes\n"})
    assert gold(read_labels(tmp_path, truth)) == {"b": "yes"}


def test_a_file_that_holds_no_labels_is_left_out_with_a_note():
    found = read(zipped(BATCHES | {"items.csv": "item,text\na,Win a kite\nb,Lunch at noon\n"}))
    assert votes(found) == VOTES
    assert "Left out 'input/items.csv', unlike the others." in found.notes


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"more.csv": "thing,who,said\nc,u,yes\nc,v,no\n"}, "different kinds"),
        ({"log.jsonl": '{"type": "label.submitted"}'}, "different kinds"),
        ({"more.csv": 'item,worker,label\nc,"u,yes\n'}, "more.csv: line 2: a quoted cell"),
        ({"more.csv": "item,worker,label\nc,1.23457E+17,yes\n"}, "more.csv, line 2: the worker"),
        ({"../more.csv": ""}, "leads out of the zip"),
        ({"/etc/more.csv": ""}, "leads out of the zip"),
        ({"..\\more.csv": ""}, "leads out of the zip"),
        ({"inner.zip": zipped(BATCHES)}, "a zip inside a zip"),
    ],
)
def test_nothing_that_may_hold_labels_is_passed_over(more, message):
    with pytest.raises(InputError, match=message):
        read(zipped(BATCHES | more))


def test_files_can_be_chosen_by_pattern():
    data = zipped({"x/" + name: rows for name, rows in BATCHES.items()} | {"x/m.csv": '"'})
    assert votes(read(data, files=("batch*",))) == VOTES
    with pytest.raises(InputError, match="no label files"):
        read(data, files=("*.json",))


def test_a_file_that_sums_up_the_others_is_no_worker():
    with pytest.raises(InputError, match="'final' among the files"):
        read(zipped({f"{who}.csv": rows for who, rows in (OWN | {"final": OWN["bo"]}).items()}))


def test_files_that_each_count_from_one():
    ann = "id,text,label\n1,Win a kite,yes\n2,Lunch at noon,no\n"
    bo = "id,text,label\n1,Lunch at noon,no\n2,Win a kite,yes\n"
    with pytest.raises(InputError, match="another 'text' in another file") as refusal:
        read(zipped({"ann.csv": ann, "bo.csv": bo}))
    assert hints(refusal.value) == [{"object_column": "text"}]


def test_people_who_each_ran_their_own_label_studio():
    def export(first, *choices):
        results = [[{"from_name": "q", "value": {"choices": [one]}}] for one in choices]
        return json.dumps(
            [
                {
                    "id": first + n,
                    "data": {"n": n},
                    "annotations": [{"completed_by": 1, "result": r}],
                }
                for n, r in enumerate(results)
            ]
        )

    data = zipped({"ann.json": export(1, "yes", "no"), "bo.json": export(50, "yes", "yes")})
    with pytest.raises(InputError, match="every file has the same 'completed_by'") as refusal:
        read(data)
    assert list(read(data, **hints(refusal.value)[0]).labels.values()) == [
        {"ann": 1, "bo": 1},
        {"ann": 0, "bo": 1},
    ]


def test_event_logs_are_joined():
    event = {"type": "label.submitted", "object": "a", "label": 1}
    logs = {f"{who}.jsonl": json.dumps(event | {"worker": who}) for who in "uv"}
    assert votes(read(zipped(logs))) == "a: u=1 v=1"


def test_limits_on_count_and_unpacked_size(monkeypatch, tmp_path):
    monkeypatch.setattr(text, "FILE_BYTES", 2**20)
    rows = b"a,b\n" * 2**17
    for pack in (bytes, gzip.compress):
        with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
            read(zipped({f"{n}.csv": pack(rows) for n in range(3)}))
    monkeypatch.setattr(sources, "FILES", 1)
    saved(tmp_path, BATCHES)
    for source in (tmp_path, stream(zipped(BATCHES))):
        with pytest.raises(InputError, match="more than the limit of 1 files"):
            read_labels(source)


def test_a_damaged_zip_and_a_link_in_one(tmp_path):
    with pytest.raises(InputError, match="zip archive is damaged"):
        read(zipped(BATCHES)[:-30])
    link = zipfile.ZipInfo("link.csv")
    link.external_attr = 0o120777 << 16
    assert votes(read(zipped(BATCHES | {link: str(tmp_path)}))) == VOTES


def test_labels_are_sent_from_a_folder_or_a_zip(tmp_path):
    saved(tmp_path, BATCHES)
    for source in (tmp_path, stream(zipped(BATCHES))):
        assert [json.loads(line)["worker"] for line in read_postable(source)] == ["u", "v", "u"]
    with pytest.raises(InputError, match="only labels"):
        list(read_postable(tmp_path, ReadOptions(), kind="objects"))
