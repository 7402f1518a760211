"""One known set of labels, written in each shape, among columns that have nothing to do with it."""

import json
import random
from collections import Counter
from dataclasses import dataclass, field

from tests.offline.files.saving import as_csv, as_json, as_json_lines, as_tsv

CLASSES = [
    ["no", "yes"],
    ["0", "1"],
    ["ham", "spam"],
    ["False", "True"],
    ["cat", "dog", "fox"],
    ["1", "2", "3", "4", "5"],
    ["not at all", "very much so"],
]
PEOPLE = ["ann", "bo", "cy", "dee", "eli", "fay", "gus", "hal", "ida", "jo", "kai", "lu"]
WORDS = ["kite", "noon", "ladder", "minutes", "cheap", "lunch", "river", "paper", "stone", "blue"]


class Crowd(random.Random):
    """Simulated workers' labels, and the source of every choice in writing them down."""

    def __init__(self, seed, objects=None):
        super().__init__(seed)
        self.classes = self.choice(CLASSES)
        style = self.choice(["{name}", "w{n}", "A{n}X7Q{n}KP2Z", "{name}@example.org", "{n}"])
        people = enumerate(PEOPLE[: self.choice([3, 4, 6, 12])], 101)
        self.workers = [style.format(n=n, name=name) for n, name in people]
        style = self.choice(["{}", "o{}", "img_{}.jpg", "https://example.org/{}"])
        size = objects or self.choice([8, 24, 60])
        self.objects = [style.format(n) for n in range(500, 500 + size)]
        mixed = enumerate(self.sample(self.objects, len(self.objects)))
        self.truth = {o: self.classes[n % len(self.classes)] for n, o in mixed}
        self.text = {
            o: f"{' '.join(self.sample(WORDS, 4))} {n}" for n, o in enumerate(self.objects)
        }
        self.overlap = self.choice([3, len(self.workers)])
        self.labels = {}
        for n, o in enumerate(self.objects):
            # In turn, so that every worker has labels.
            chosen = [self.workers[(n * 2 + k) % len(self.workers)] for k in range(self.overlap)]
            right = self.truth[o]
            self.labels[o] = {
                w: right if self.random() < 0.7 else self.choice(self.classes) for w in chosen
            }
        self.rows = [(o, w, label) for o in self.labels for w, label in self.labels[o].items()]
        if self.random() < 0.5:
            self.rows.sort(key=lambda row: row[1])

    def by_object(self):
        """Some columns that say something about each object."""
        columns = {
            "text": self.text.get,
            "lang": lambda o: "en",
            "split": lambda o: self.choice(["train", "test"]),
            "task": lambda o: self.choice(["news", "mail"]),
            "is_reply": lambda o: self.choice("01"),
            "flagged": lambda o: self.choice(self.classes[:2]),
            "majority": lambda o: Counter(self.labels[o].values()).most_common(1)[0][0],
            "prediction": self.truth.get,
            "batch_id": lambda o: str(self.objects.index(o) // 4),
            "length": lambda o: str(self.randrange(5, 200)),
            "meta": lambda o: {"source": self.choice(["web", "app"])},
            "status": lambda o: "completed",
        }
        return self._some(columns, self.objects)

    def by_worker(self):
        columns = {
            "age": lambda w: str(self.randrange(18, 70)),
            "gender": lambda w: self.choice("fm"),
            "country": lambda w: self.choice(["IN", "US", "KE"]),
        }
        return self._some(columns, self.workers)

    def by_label(self):
        columns = {
            "created_at": lambda r: (
                f"2024-03-01 10:{self.randrange(60):02}:{self.randrange(60):02}"
            ),
            "seconds": lambda r: str(self.randrange(2, 30)),
            "confidence": lambda r: self.choice("123"),
            "comment": lambda r: self.choice(["", "", "", "hard to say"]),
            "row_id": lambda r: str(self.getrandbits(40)),
        }
        return self._some(columns, [row[:2] for row in self.rows])

    def _some(self, columns, keys):
        names = self.sample(list(columns), self.randrange(min(4, len(columns))))
        return {key: {name: columns[name](key) for name in names} for key in keys}

    def saved(self, records, ways=(as_csv, as_tsv, as_json, as_json_lines), shuffle=False):
        header = list(dict.fromkeys(key for record in records for key in record))
        if shuffle:
            self.shuffle(header)
        return self.choice(ways)([header, *([r.get(key) for key in header] for r in records)])


@dataclass
class Written:
    """Files, and the options that name their shape. With none, they must be read unaided."""

    files: dict | bytes
    options: dict = field(default_factory=dict)


def named(name, worker, label):
    return {"object_column": name, "worker_column": worker, "label_column": label}


def long(c):
    name = c.choice(["object", "item_id", "id", "orig_id", "tweet", "thing", "url", "docID"])
    worker = c.choice(["worker", "annotator", "rater_id", "user", "who", "model", "labeled_by"])
    label = c.choice(["label", "answer", "response", "rating", "verdict", "said", "is_spam"])
    about, who, each = c.by_object(), c.by_worker(), c.by_label()
    records = [
        {name: o, worker: w, label: v} | about[o] | who[w] | each[o, w] for o, w, v in c.rows
    ]
    return Written(c.saved(records, shuffle=True), named(name, worker, label))


def two_part_object(c):
    first, second = c.choice([("query_id", "doc_id"), ("topic", "item"), ("page", "task")])
    each = c.by_label()
    parts = {o: {first: f"q{n // 4}", second: f"d{n % 4}"} for n, o in enumerate(c.objects)}
    records = [parts[o] | {"worker": w, "label": v} | each[o, w] for o, w, v in c.rows]
    return Written(c.saved(records, shuffle=True), {"object_column": f"{first},{second}"})


def text_for_id(c):
    records = [
        {"id": n, "text": c.text[o], "annotator": w, "label": v}
        for n, (o, w, v) in enumerate(c.rows)
    ]
    return Written(c.saved(records), {"object_column": "text"})


def two_questions(c):
    asked = c.choice(["question", "criterion", "aspect"])
    records = [
        {"item": o, asked: q, "rater": w, "label": v if q == "spam" else c.choice(c.classes)}
        for o, w, v in c.rows
        for q in ("spam", "rude")
    ]
    return Written(c.saved(records), {"object_column": "item", "where": (f"{asked}=spam",)})


def headerless(c):
    order = c.sample(range(3), 3)
    data = as_tsv([[row[at] for at in order] for row in c.rows])
    return Written(data, named(*(str(order.index(role) + 1) for role in range(3))))


def wide(c):
    about, name = c.by_object(), c.choice(["id", "item", "case"])
    records = [{name: o} | about[o] | c.labels[o] for o in c.objects]
    return Written(c.saved(records), {"object_column": name, "rater_columns": tuple(c.workers)})


def transposed(c):
    who, worker = c.by_worker(), c.choice(["rater", "participant", "name", "email"])
    style = c.choice(["Q{}", "item_{}", "s{}", "cat{}.png", "{}"])
    items = {o: style.format(n) for n, o in enumerate(c.objects, 11)}
    records = [
        {worker: w} | who[w] | {items[o]: c.labels[o].get(w) for o in c.objects} for w in c.workers
    ]
    options = {"worker_column": worker, "item_columns": tuple(items.values())}
    return Written(c.saved(records), options)


def a_column_an_option(c):
    pattern = c.choice(["kind.{}", "kind_{}", "kind [{}]"])
    on, off = c.choice([("true", "false"), ("1", "0"), ("x", "")])
    about = c.by_object()
    records = [
        {"item": o, "worker": w}
        | about[o]
        | {pattern.format(k): on if k == v else off for k in c.classes}
        for o, w, v in c.rows
    ]
    return Written(c.saved(records), {"option_columns": (pattern.format("*"),)})


def slots(c):
    worker, label = c.choice([("annotator{}", "label{}"), ("coder_{}_id", "coder_{}_answer")])
    about, records = c.by_object(), []
    for o in c.objects:
        records.append({"id": o} | about[o])
        for n, (w, v) in enumerate(c.labels[o].items(), 1):
            records[-1] |= {worker.format(n): w, label.format(n): v}
    return Written(c.saved(records), named("id", worker.format("*"), label.format("*")))


def records_in_records(c):
    key = c.choice(["annotations", "judgments", "work"])
    worker, label = c.choice(["annotator", "user_id", "who"]), c.choice(["label", "value", "said"])
    about, each = c.by_object(), c.by_label()
    records = [
        {"id": o, **about[o], key: [{worker: w, label: v} | each[o, w] for w, v in given.items()]}
        for o, given in c.labels.items()
    ]
    return Written(c.saved(records), named("id", f"{key}.{worker}", f"{key}.{label}"))


def parts_in_objects(c):
    records = [
        {"item": {"id": o, "text": c.text[o]}, "user": {"id": w}, "answer": {"value": v, "ms": 5}}
        for o, w, v in c.rows
    ]
    return Written(c.saved(records), named("item.id", "user.id", "answer.value"))


def by_worker_key(c):
    key, about = c.choice(["annotations", "votes", "crowd"]), c.by_object()
    records = [{"id": o, **about[o], key: given} for o, given in c.labels.items()]
    return Written(c.saved(records), {"object_column": "id", "rater_columns": (f"{key}.*",)})


def by_object_key(c):
    who = c.by_worker()
    records = [
        {"user": w, **who[w], "answers": {o: v for o, by, v in c.rows if by == w}}
        for w in c.workers
    ]
    return Written(c.saved(records), {"item_columns": ("answers.*",)})


def paired_lists(c):
    spell, about = c.choice([list, ",".join, lambda items: str(list(items))]), c.by_object()
    records = [
        {"id": o, **about[o], "annotators": spell(given), "labels": spell(given.values())}
        for o, given in c.labels.items()
    ]
    return Written(c.saved(records), named("id", "annotators", "labels"))


def a_file_a_worker(c):
    path, worker = c.choice([("{}.csv", "@file"), ("{}/labels.txt", "@folder")])
    about, label = c.by_object(), c.choice(["label", "verdict", "said"])
    files = {
        path.format(w): c.saved([{"id": o, **about[o], label: v} for o, by, v in c.rows if by == w])
        for w in c.workers
    }
    return Written(files, named("id", worker, label))


def batches(c):
    about = c.by_object()
    records = [{"item_id": o, "worker": w, "label": v} | about[o] for o, w, v in c.rows]
    files = {f"part{n}.csv": c.saved(records[n::3], shuffle=True) for n in range(3)}
    return Written(files, named("item_id", "worker", "label"))


def mace(c):
    return Written(as_csv([[c.labels[o].get(w, "") for w in c.workers] for o in c.objects]))


def argilla(c):
    def responses(o):
        given = c.labels[o]
        listed = [{"user_id": w, "value": v} for w, v in given.items()]
        older = [
            {"user_id": w, "values": {"kind": {"value": v}}, "status": "submitted"}
            for w, v in given.items()
        ]
        flat = {
            "kind.responses": list(given.values()),
            "kind.responses.users": list(given),
            "kind.responses.status": ["submitted"] * len(given),
            "kind.suggestion": c.truth[o],
        }
        return [{"responses": {"kind": listed}}, {"responses": older}, flat][form]

    form = c.randrange(3)
    records = [
        {"id": o, "fields": {"text": c.text[o]}, "metadata": {}, "status": "completed"}
        | responses(o)
        for o in c.objects
    ]
    return Written(c.saved(records))


def lewidi(c):
    spell = c.choice([lambda given: ",".join(given.values()), dict])
    records = {
        o: {
            "text": c.text[o],
            "annotation task": "spam detection",
            "number of annotations": len(given),
            "annotators": ",".join(given),
            "annotations": spell(given),
            "hard_label": c.truth[o],
            "soft_label": dict.fromkeys(c.classes, 0.5),
            "other_info": {
                "annotators group": ",".join("g" for _ in given),
                "other annotations": {"rude": ",".join(c.choice("01") for _ in given)},
                "explanations": [c.choice(WORDS) for _ in given],
            },
        }
        for o, given in c.labels.items()
    }
    return Written(json.dumps(records).encode())


def doccano(c):
    files = {"admin.jsonl": as_json_lines([["id", "text", "label", "Comments"], [1, "Hi", [], []]])}
    for w in c.workers:
        records = [
            {"id": n, "text": c.text[o], "label": [given[w]] if w in given else [], "Comments": []}
            for n, (o, given) in enumerate(c.labels.items(), 1)
        ]
        files[f"{w}.jsonl"] = c.saved(records, [as_json_lines])
    files["admin.jsonl"] = files["admin.jsonl"].replace(b"Hi", c.text[c.objects[0]].encode())
    return Written(files)


def potato(c):
    mark = c.choice([":::", "."])
    table = [{"instance_id": o, "user_id": w, f"kind{mark}{v}": "true"} for o, w, v in c.rows]
    lines, states = {}, {}
    for w in c.workers:
        own = {o: v for o, by, v in c.rows if by == w}
        records = [
            {"id": o, "label_annotations": {"kind": {v: "true"}}, "span_annotations": {}}
            for o, v in own.items()
        ]
        lines[f"{w}/annotated_instances.jsonl"] = c.saved(records, [as_json_lines])
        lines[f"{w}/annotation_order.txt"] = "\n".join(own).encode()
        pairs = {o: [[{"schema": "kind", "name": v}, "on"]] for o, v in own.items()}
        state = {"user_id": w, "completed_phase_and_pages": [["consent", None]]}
        states[f"{w}/user_state.json"] = json.dumps(
            state | {"instance_id_to_label_to_value": pairs}
        ).encode()
    whole = c.saved(table, [as_tsv])
    return Written(c.choice([whole, lines, states, lines | {"annotated_instances.tsv": whole}]))


def label_studio_storage(c):
    kind, spell = c.choice([("choices", lambda v: [v]), ("taxonomy", lambda v: [[v]])])
    files = {
        str(n): {
            "id": n,
            "completed_by": {"id": w, "first_name": ""},
            "task": {"id": c.objects.index(o), "data": {"text": c.text[o]}},
            "result": [{"from_name": "kind", "value": {kind: spell(v)}}],
            "was_cancelled": False,
            "updated_by": 1,
        }
        for n, (o, w, v) in enumerate(c.rows)
    }
    return Written({name: json.dumps(record).encode() for name, record in files.items()})


def sagemaker(c):
    files = {"manifests/output/output.manifest": b'{"source": "a", "job": 1, "job-metadata": {}}'}
    requests = []
    for n, given in enumerate(c.labels.values()):
        said = {w: {"crowd-classifier": {"label": v}} for w, v in given.items()}
        answers = [{"answerContent": one, "workerId": w} for w, one in said.items()]
        files[f"annotations/worker-response/iteration-1/{n}/2024-03-01.json"] = json.dumps(
            {"answers": answers}
        ).encode()
        packed = [
            {"workerId": w, "annotationData": {"content": json.dumps(one)}}
            for w, one in said.items()
        ]
        requests.append({"datasetObjectId": str(n), "dataObject": {}, "annotations": packed})
    request = json.dumps(requests).encode()
    return Written(c.choice([files, request, files | {"annotations/requests/1.json": request}]))


def zooniverse_extract(c):
    records = [
        {"classification_id": n, "user_name": w, "user_id": None, "workflow_id": 7, "task": "T0"}
        | {"subject_id": o, "extractor": "question_extractor", f"data.{v}": 1.0}
        | {"data.aggregation_version": "4.1.0"}
        for n, (o, w, v) in enumerate(c.rows)
    ]
    return Written(c.saved(records, [as_csv]))


def google_forms(c):
    style = c.choice(
        ["Is this spam? {text}", "Which is it? [{text}]", "Picture {n}", "Spam?", "{text}"]
    )
    items = [style.format(n=n, text=c.text[o]) for n, o in enumerate(c.objects, 1)]
    extra = c.sample(
        ["Email Address", "I consent to take part", "What is your age?", "Comments"], 2
    )
    answers = {"Email Address": "p{}@example.org", "What is your age?": "3{}", "Comments": ""}
    rows = [
        [f"3/1/2024 10:{n:02}:00", *(answers.get(e, "Yes").format(n) for e in extra)]
        + [c.labels[o].get(w) for o in c.objects]
        for n, w in enumerate(c.workers)
    ]
    return Written(as_csv([["Timestamp", *extra, *items], *rows]))


def qualtrics(c):
    header = ["StartDate", "Status", "Progress", "Finished", "ResponseId", "UserLanguage", "Q1"]
    wordings = ["Start Date", "Response Type", "Progress", "Finished", "Response ID", "Language"]
    wordings += ["Do you consent?", *(f"Spam? {c.text[o]}" for o in c.objects)]
    header += [f"Q2_{n}" for n in range(len(c.objects))]
    ids = [[json.dumps({"ImportId": name}) for name in header]] * c.randrange(2)
    rows = [
        [f"2024-03-01 10:{n:02}:00", 0, 100, 1, f"R_{n}x", "EN", c.classes[1]]
        + [c.labels[o].get(w) for o in c.objects]
        for n, w in enumerate(c.workers)
    ]
    preview = ["2024-02-01 10:00:00", "Survey Preview", *rows[0][2:]]
    return Written(as_csv([header, wordings, *ids, preview, *rows]))


def mturk_items(c):
    """Each HIT shows four objects. A worker who has no label for one left it empty."""
    records = []
    for hit in range(len(c.objects) // 4):
        shown = dict(enumerate(c.objects[4 * hit :][:4], 1))
        for w in c.workers:
            record = {"HITId": f"H{hit}", "WorkerId": w, "AssignmentStatus": "Approved"}
            record |= {f"Input.text_{n}": c.text[o] for n, o in shown.items()}
            record |= {f"Answer.kind_{n}": c.labels[o].get(w) for n, o in shown.items()}
            records.append(record | {"Answer.comments": ""})
    return Written(c.saved(records))


SHAPES = [
    *(long, two_part_object, text_for_id, two_questions, headerless, wide, transposed),
    *(a_column_an_option, slots, records_in_records, parts_in_objects, by_worker_key),
    *(by_object_key, paired_lists, a_file_a_worker, batches),
    *(mace, argilla, lewidi, doccano, potato, label_studio_storage, sagemaker),
    *(zooniverse_extract, google_forms, qualtrics, mturk_items),
]
