"""The checker's books of one partition, kept event by event. This imports nothing from adasprt."""

import json
import math
from collections import Counter
from dataclasses import dataclass, field, replace

from tests.faults.runs import home, identity, parse, seconds
from tests.faults.spending import Account

_ROSTER_COPY, _NOTE = b"\xffroster", b"\xffnote"
#: An object's time runs from the next tenth of a second.
_GRAIN = 0.101


@dataclass(frozen=True, slots=True)
class _Worker:
    announced: bool = False
    active: bool = False
    away: bool = False
    capacity: int | None = None
    price: float = 1.0


_STRANGER = _Worker()


@dataclass(slots=True)
class _Object:
    opened: float
    labels: dict = field(default_factory=dict)
    #: The highest revision of everyone who has answered.
    revisions: dict = field(default_factory=dict)
    #: Those who declined, or whose request was withdrawn for good.
    passed: set = field(default_factory=set)
    #: Those who let a request expire, each with the number of that step.
    lapsed: dict = field(default_factory=dict)
    created: bool = False
    eligible: set | None = None
    due: float | None = None
    request: dict | None = None
    decision: dict | None = None
    truth: str | None = None
    cancelled: bool = False
    reopened: int | None = None

    @property
    def closed(self):
        return self.cancelled or self.decision is not None

    @property
    def done(self):
        """Those who may never be asked again."""
        return self.revisions.keys() | self.passed


class Books:
    """Goes through one partition's steps, and tells `audit` what breaks a guarantee."""

    def __init__(self, audit, number):
        self.audit, self.require, self.number = audit, audit.require, number
        self.objects, self.open, self.roster, self.load = {}, {}, {}, Counter()
        self.handled, self.account = set(), Account(number)
        #: The number of the step, and of the last one in which lapsed workers could be asked again.
        self.count = self.forgiving = position = 0
        #: Whether any object has had a `due`.
        self.dated = False
        for self.count, step in enumerate(audit.run.steps[number], 1):
            self.require("events", step.start == position <= step.end, number, position, step.start)
            self.rules, self.at, position = step.rules, step.at, step.end
            self._step(step)
        for name, value in audit.run.settings.items():
            self.require("settings", self.rules[name] == value, number, name, self.rules[name])
        audit.counts["objects"] += len(self.objects)
        for id, object in self.open.items():
            self._at_rest(id, object)

    def _step(self, step):
        outputs = [json.loads(output) for output in step.outputs]
        self.account.begin(step)
        if self.rules.get("ask_again") or self.rules["routing"] == "pull":
            self.forgiving = self.count
        #: The worker whose ask the step may answer.
        self.asking = None
        events = list(self._usable(step, [o for o in outputs if o["type"] == "event.rejected"]))
        for event, value in events:
            self._event(event, value)
        for output in outputs:
            self._output(output)
        for event, _ in events:
            self._after(event)
        if step.clock is not None and not any(o.get("reason") == "deadline" for o in outputs):
            self._require_none_due(step.clock)

    def _usable(self, step, letters):
        """The events that the step had to apply. The others must be forwarded or dead letters."""
        reasons = {letter["offset"]: letter["reason"] for letter in letters}
        self.require("dead letters", len(reasons) == len(letters), letters)
        for offset, key, value in step.records:
            if key == _NOTE:
                if (note := json.loads(value))["type"] == "adasprt.ask":
                    self._greet(note["worker"])
                self.audit.counts[note["type"]] += 1
                continue
            event = parse(value)
            if event is not None:
                at = home(event.get("object") or event["worker"], self.audit.partitions)
                if at != self.number and (event["type"], key) != ("worker.updated", _ROSTER_COPY):
                    self.audit.counts["forwarded"] += 1
                    continue
            self.handled.add(value)
            reason = reasons.pop(offset, None)
            if event is None or not self._makes_sense(event):
                self.require("dead letters", reason is not None, "none for", value)
            elif reason is None:
                yield event, value
            else:
                self.require("dead letters", "max_open_objects" in reason, value, reason)
        self.require("dead letters", not reasons, "for no event", reasons)

    def _makes_sense(self, event):
        if event["type"] == "work.wanted":
            return self.rules["routing"] == "pull"
        return event.get("label") in (None, *self.rules["classes"])

    # Events

    def _event(self, event, value):
        kind, id = event["type"], event.get("object")
        if kind == "worker.updated":
            self._update(event["worker"], event)
        elif kind == "work.wanted":
            ask = event["worker"], event.get("want")
            if ask[1] is None or ask not in self.audit.asks:
                self.audit.asks[ask] += 1
                self._greet(event["worker"])
        elif id in self.objects or kind not in ("label.declined", "object.reopened"):
            object = self.objects.get(id) or self._add(id, kind)
            getattr(self, f"_on_{kind.partition('.')[2]}")(id, object, event, value)

    def _add(self, id, kind):
        if kind in ("object.created", "label.submitted"):
            most = math.ceil(self.rules["max_open_objects"] / self.audit.partitions)
            self.require("caps", len(self.open) < most, "open objects", len(self.open))
        object = self.objects[id] = self.open[id] = _Object(self.at)
        return object

    def _update(self, id, given):
        old = self.roster.get(id, _Worker(announced=True, active=True))
        names = given.keys() & {"active", "away", "capacity", "price"}
        self.roster[id] = replace(old, **{name: given[name] for name in names})

    def _greet(self, id):
        self._update(id, {"away": False})
        self.asking = id

    def _on_created(self, id, object, event, value):
        if not (object.created or object.closed):
            object.created = True
            object.eligible = set(map(str, event["workers"])) if "workers" in event else None
            object.due = seconds(event["due"]) if "due" in event else None
            self.dated |= "due" in event

    def _on_submitted(self, id, object, event, value):
        worker, revision, audit = event["worker"], event.get("revision", 0), self.audit
        first = worker not in object.revisions
        if not first and revision <= object.revisions[worker]:
            return
        object.revisions[worker], request = revision, None
        if object.labels.pop(worker, None) is None:
            request = self._answered(object, event)
        else:
            audit.retracted[id, worker] += 1
        if first:
            audit.answers.setdefault((id, worker), value)
            agreed = request and request["worker"] and self.rules.get("budget") is not None
            price = request["price"] if agreed else self.roster.get(worker, _STRANGER).price
            self.account.pay(price, request["price"] if request else 0)
        elif request:
            self.account.commit(-request["price"])
        if event["label"] is not None:
            object.labels[worker] = event["label"]
            audit.labels[id, worker, self.rules["classes"].index(event["label"])] += 1

    def _on_declined(self, id, object, event, value):
        worker = event["worker"]
        if not (object.closed or worker in object.done):
            object.passed.add(worker)
            self.audit.answers.setdefault((id, worker), value)
            if request := self._answered(object, event):
                self.account.commit(-request["price"])

    def _on_verified(self, id, object, event, value):
        object.truth = event["label"]

    def _on_cancelled(self, id, object, event, value):
        if not object.closed:
            object.cancelled = True
            del self.open[id]

    def _on_reopened(self, id, object, event, value):
        seen = object.reopened is not None and event["revision"] <= object.reopened
        if seen or object.cancelled:
            return
        object.reopened = event["revision"]
        if object.closed:
            object.decision, object.created, object.opened, object.due = None, True, self.at, None
            self.open[id] = object
            self.audit.counts["reopened"] += 1

    def _answered(self, object, event):
        """The request that a label or a decline ends, if any."""
        request, worker = object.request, event["worker"]
        object.lapsed.pop(worker, None)
        if request is None:
            return None
        if request["worker"] is None:
            ends = event.get("request") in (None, request["request"])
        else:
            ends = worker == request["worker"]
        return self._release(object) if ends else None

    def _release(self, object):
        request, object.request = object.request, None
        self.load[request["worker"]] -= 1
        return request

    def _after(self, event):
        """What must have followed from an event at once."""
        if event["type"] == "worker.updated":
            worker = self.roster[event["worker"]]
            here = worker.active and not worker.away
            self.require("away", here or not self.load[event["worker"]], "holds requests", event)
        elif object := self.objects.get(event.get("object")):
            self.require("closed", not (object.closed and object.request), event, object.request)
            if object.truth is not None and not object.cancelled:
                label = object.decision and object.decision["label"]
                self.require("decisions", label == object.truth, event, "ignores its true label")

    # Outputs

    def _output(self, output):
        kind, audit = output["type"], self.audit
        audit.counts[kind] += 1
        if kind == "event.rejected":
            return
        if "reason" in output:
            audit.counts[f"{kind.partition('.')[2]}: {output['reason']}"] += 1
        if kind != "object.decided":
            audit.published.add(identity(output))
        if kind == "work.refused":
            self._answers_ask(output)
        elif (object := self.objects.get(output["object"])) is None:
            self.require("closed", False, "no such object", output)
        else:
            getattr(self, f"_{kind.partition('.')[2]}")(object, output)

    def _answers_ask(self, output):
        self.require("asks", output["worker"] == self.asking, "nobody asked for", output)
        self.audit.asks_answered[output["worker"], output.get("want")] += 1
        self.asking = None

    def _requested(self, object, request):
        worker, audit, rules = request["worker"], self.audit, self.rules
        self.require("request ids", request["request"] not in audit.requests, request)
        audit.requests[request["request"]] = request
        self.require("closed", not object.closed, request)
        self.require("pause", not rules.get("paused"), request)
        self.require("caps", not object.request, "two at a time", object.request, request)
        self.require("caps", len(object.labels) < (rules["max_labels"] or math.inf), request)
        request["expires"] = seconds(request["expires_at"])
        in_full = request["expires"] >= self.at + rules["request_timeout"] - 1e-3
        self.require("expiry", in_full, request, self.at)
        if rules["routing"] == "pull":
            self._answers_ask(request)
        barred = object.done | {w for w, step in object.lapsed.items() if step > self.forgiving}
        if worker is None:
            self.require("asked once", barred <= set(request["exclude"]), request, barred)
            prices = (each.price for each in self.roster.values() if each.active)
            request["price"] = max(prices, default=1.0)
        else:
            self.require("asked once", worker not in barred, request)
            audit.counts["asked again"] += object.lapsed.pop(worker, None) is not None
            self._require_room(object, request)
            request["price"] = self.roster.get(worker, _STRANGER).price
        self.account.commit(request["price"])
        object.request = request
        self.load[worker] += 1

    def _require_room(self, object, request):
        id = request["worker"]
        worker, load = self.roster.get(id, _STRANGER), self.load[id] + 1
        capacity = self._capacity(worker)
        self.require("away", not worker.away, request)
        self.require("capacity", object.eligible is None or id in object.eligible, request)
        share = math.ceil(capacity / self.audit.partitions)
        self.require("capacity", worker.active and load <= share, request, load, capacity)
        peaks = self.audit.peaks[id, capacity]
        peaks[self.number] = max(peaks[self.number], load)

    def _withdrawn(self, object, withdrawal):
        request, reason = object.request, withdrawal["reason"]
        is_open = request and request["request"] == withdrawal["request"]
        self.require("request ids", is_open, "not open", withdrawal)
        if not is_open:
            return
        self._release(object)
        self.account.commit(-request["price"])
        if reason == "expired":
            self.require("expiry", self.at >= request["expires"], "early", request, self.at)
            self.audit.expired.append(request)
        if request["worker"] is not None and reason == "expired":
            object.lapsed[request["worker"]] = self.count
        elif request["worker"] is not None and reason not in ("worker_away", "decided"):
            object.passed.add(request["worker"])

    def _decided(self, object, decision):
        last, verified = object.decision, decision["reason"] == "verified"
        self.require("decisions", not object.cancelled, "cancelled", decision)
        self.require("decisions", decision.get("revision") == object.reopened, decision)
        if verified:
            news = last is None or last["label"] != object.truth or "doubt" in last
            self.require("decisions", news and decision["label"] == object.truth, decision)
        else:
            self.require("decisions", last is None, "again", decision)
            unanswered = decision.get("doubt") == "no_labels"
            self.require("decisions", unanswered == (not object.labels), "its doubt", decision)
            self._require_reason(object, decision)
        listed = [(answer["worker"], answer["label"]) for answer in decision["labels"]]
        self.require("labels", listed == list(object.labels.items()), decision)
        self.require("closed", not object.request, "still open", object.request)
        object.decision = decision
        self.open.pop(decision["object"], None)

    def _require_reason(self, object, decision):
        reason, count, rules = decision["reason"], len(object.labels), self.rules
        if reason == "deadline":
            self.require("deadlines", self.at >= self._due(object) - 1e-3, "early", decision)
        elif reason == "budget":
            self.require("budget", rules.get("budget") is not None, "there is none", decision)
        elif reason != "trusted":
            list_is_through = object.eligible is not None and object.eligible <= object.done
            # Nobody waits for a listed worker who let the request expire and has left.
            if object.eligible is not None and not self._left(object):
                list_is_through = object.eligible <= object.done | object.lapsed.keys()
            enough = count >= rules["min_labels"] or (reason == "exhausted" and list_is_through)
            self.require("min_labels", enough, rules["min_labels"], decision)
        if reason == "exhausted":
            self.require("away", not self._left(object), "given up", decision, self._left(object))

    # What holds between events

    def _capacity(self, worker):
        return self.rules["capacity"] if worker.capacity is None else worker.capacity

    def _active(self, object):
        active = {id for id, worker in self.roster.items() if worker.active}
        return active if object.eligible is None else active & object.eligible

    def _left(self, object):
        """The active workers who may yet answer, silent and absent ones too."""
        return self._active(object) - object.done

    def _due(self, object):
        return object.due or object.opened + (self.rules.get("decide_within") or math.inf)

    def _require_none_due(self, clock):
        if self.dated or self.rules.get("decide_within"):
            for id, object in self.open.items():
                self.require("deadlines", self._due(object) + _GRAIN > clock, "late", id, clock)

    def _at_rest(self, id, object):
        left, reason, rules = self._left(object), self.audit.run.waiting.get(id), self.rules
        silent = left & object.lapsed.keys() if self.forgiving < self.count else set()
        workers = [self.roster[worker] for worker in left]
        true = {
            "no_active_worker": not self._active(object),
            "too_few_workers": left == silent and len(object.labels) < rules["min_labels"],
            "away": any(worker.away or not self._capacity(worker) for worker in workers),
            "unanswered": silent and left == silent,
            "paused": rules.get("paused"),
        }
        self.require("liveness", not object.request and true.get(reason), id, reason, object, left)
        self.require("deadlines", self._due(object) == math.inf, "never decided", id)
        self.audit.counts[reason] += 1
