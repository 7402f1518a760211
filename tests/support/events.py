"""Events as a marketplace would write them, and simulated workers to answer requests."""

import random


def worker(id, **fields):
    return {"type": "worker.updated", "worker": id, **fields}


def created(id, **fields):
    return {"type": "object.created", "object": id, **fields}


def label(object, worker, label, **fields):
    return {"type": "label.submitted", "object": object, "worker": worker, "label": label, **fields}


def declined(object, worker, **fields):
    return {"type": "label.declined", "object": object, "worker": worker, **fields}


def verified(object, label, **fields):
    return {"type": "object.verified", "object": object, "label": label, **fields}


def cancelled(object, **fields):
    return {"type": "object.cancelled", "object": object, **fields}


def reopened(object, revision, **fields):
    return {"type": "object.reopened", "object": object, "revision": revision, **fields}


def wanted(worker, **fields):
    return {"type": "work.wanted", "worker": worker, **fields}


def of_type(outputs, type):
    return [output for output in outputs if output["type"] == type]


def truth_of(object):
    return int(random.Random(object).random() < 0.5)


def answer(request, accuracy=0.85):
    """A simulated worker's label. The same request always gets the same one."""
    object, who = request["object"], request["worker"]
    right = random.Random(f"{object}/{who}").random() < accuracy
    return label(object, who, int(truth_of(object) == right), request=request["request"])
