"""The guarantees, checked against a run's input and committed output.

This imports nothing from adasprt. It reads events and outputs as plain JSON and keeps its own
books (books.py, spending.py), event by event. The replay says which outputs followed which
event, and the `replay` guarantee makes them the committed bytes.

It assumes that `retention` is longer than the run.
"""

import json
import math
from collections import Counter, defaultdict

from tests.faults.books import Books
from tests.faults.runs import home, identity, parse
from tests.faults.spending import overdrafts

__all__ = ["GUARANTEES", "Audit", "check", "home", "identity", "parse"]

GUARANTEES = {
    "events": "Every accepted event is handled by its partition, and no offset twice.",
    "labels": "Every answer is evidence once, until revised. A decision lists those that stand.",
    "decisions": "An object has one decision, unless it is reopened or a true label corrects it.",
    "asked once": "Nobody is asked after answering, or after an expiry without ask_again.",
    "request ids": "Request ids are unique, and a request is withdrawn at most once.",
    "closed": "No request follows a decision or a cancellation, or outlives it.",
    "caps": "max_labels and max_open_objects hold, and an object has one request at a time.",
    "capacity": "Only active, eligible workers are asked, within their capacity.",
    "expiry": "A request gets its full timeout, and does not expire if answered in time.",
    "min_labels": "An object gets min_labels, unless its own workers, time or money run out.",
    "away": "Those who are away hold no request, and neither they nor the silent are given up.",
    "asks": "Each work.wanted has one answer, and under pull nothing else makes a request.",
    "budget": "No request takes the job past its budget, and the status counts every price.",
    "deadlines": "An object is decided for its deadline when that has passed, and not before.",
    "pause": "A paused job makes no request.",
    "settings": "A live setting that was acknowledged reaches every partition, and stays.",
    "dead letters": "Each unusable event has one dead letter, and no other event has any.",
    "models": "Versions rise by one, and each model has counted each label once.",
    "delivery": "All that the marketplace read was committed.",
    "replay": "The recorded log replays to the committed bytes.",
    "liveness": "In the end each object is closed, or waits for a reason that is true.",
}
TOPICS = {
    "label.requested": "requests",
    "label.withdrawn": "requests",
    "work.refused": "requests",
    "object.decided": "decisions",
    "event.rejected": "dead-letters",
}


def check(run, only=GUARANTEES):
    """Assert the guarantees, and return counts of what the run held."""
    audit = Audit(run)
    broken = {name: found for name, found in audit.broken.items() if name in only}
    assert not broken, "\n".join(
        f"{GUARANTEES[name]} Broken {len(found)} times: {found[:3]}"
        for name, found in broken.items()
    )
    return audit.counts


class Audit:
    """`broken` lists the breaches of each guarantee."""

    def __init__(self, run):
        self.run, self.partitions = run, len(run.steps)
        self.broken, self.counts = defaultdict(list), Counter()
        self.requests, self.published = {}, set()
        #: How often each (object, worker, class position) counted, and each pair was taken back.
        self.labels, self.retracted = Counter(), Counter()
        #: How often each (worker, want) asked, and was answered.
        self.asks, self.asks_answered = Counter(), Counter()
        #: (object, worker) to the bytes of the first label or decline.
        self.answers = {}
        #: (worker, capacity) to the most requests held on each partition.
        self.peaks = defaultdict(Counter)
        self.expired = []
        self._replay()
        books = [Books(self, number) for number in range(self.partitions)]
        self._accepted(books)
        self._evidence()
        self._expiries()
        self._money([book.account for book in books])
        for ask in _differences(self.asks, self.asks_answered):
            self.require("asks", False, ask, self.asks[ask], self.asks_answered[ask])
        for (worker, capacity), peaks in self.peaks.items():
            self.require("capacity", peaks.total() <= max(capacity, self.partitions), worker, peaks)
        for output in run.delivered - self.published:
            self.require("delivery", False, output)

    def require(self, guarantee, holds, *details):
        if not holds:
            self.broken[guarantee].append(details)

    def _replay(self):
        replayed = defaultdict(list)
        for number, steps in enumerate(self.run.steps):
            for output in (output for step in steps for output in step.outputs):
                replayed[TOPICS[json.loads(output)["type"]], number].append(output)
        for stream in replayed.keys() | self.run.committed.keys():
            live, again = self.run.committed.get(stream, []), replayed[stream]
            first = next(
                (pair for pair in zip(live, again, strict=False) if len({*pair}) > 1), None
            )
            self.require("replay", live == again, stream, len(live), len(again), first)

    def _accepted(self, books):
        for value in self.run.accepted:
            event = parse(value)
            if event is None:
                handled = any(value in book.handled for book in books)
            elif event["type"] == "worker.updated":
                handled = all(value in book.handled for book in books)
            else:
                id = event.get("object") or event["worker"]
                handled = value in books[home(id, self.partitions)].handled
            self.require("events", handled, "lost", value)

    def _evidence(self):
        found = Counter((object, worker, label) for _, object, worker, label in self.run.evidence)
        for entry in _differences(found, self.labels):
            self.require("labels", False, entry, f"is evidence {found[entry]} times")
        for pair in _differences(Counter(self.run.retracted), self.retracted):
            self.require("labels", False, pair, f"was revised {self.retracted[pair]} times")
        counted = 0
        for version, (stated, labels, end) in enumerate(self.run.models, 1):
            while counted < len(self.run.evidence) and self.run.evidence[counted][0] < end:
                counted += 1
            self.require("models", (stated, labels) == (version, counted), stated, labels, counted)
        self.counts.update(labels=self.labels.total(), models=len(self.run.models))
        self.counts.update(revised=self.retracted.total())

    def _money(self, accounts):
        for overdraft in overdrafts(accounts):
            self.require("budget", False, *overdraft)
        spend = math.fsum(account.spend for account in accounts)
        told = spend if self.run.spend is None else self.run.spend
        self.require("budget", math.isclose(spend, told, abs_tol=1e-5), "spend", spend, told)

    def _expiries(self):
        by_request = defaultdict(list)
        if any(request["worker"] is None for request in self.expired):
            for value in self.answers.values():
                by_request[parse(value).get("request")].append(value)
        for request in self.expired:
            answers = filter(None, [self.answers.get((request["object"], request["worker"]))])
            for value in by_request[request["request"]] if request["worker"] is None else answers:
                stored = self.run.accepted.get(value, math.inf)
                self.require("expiry", stored >= request["expires"], request, value, stored)


def _differences(first, second):
    return (first - second) + (second - first)
