"""Which class a model's reply names, and how sure the model was of it."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from msgspec import Struct

from adasprt.schemas.classes import Classes, canonical
from adasprt.schemas.errors import InputError

#: Quotes, Markdown and punctuation around an answer.
_WRAPPING = " \t\r\n\"'`*_#.!:()[]<>\u2018\u2019\u201c\u201d\u3002\u300c\u300d"
#: Where JSON has several fields, the answer is in the first of these.
_KEYS = (
    *("label", "class", "answer", "classification", "category"),
    *("verdict", "prediction", "result"),
)
_FENCE = re.compile(r"\s*```\w*\n")
_SENTENCE_END = re.compile(r"[.!]\s+|\n| [-\u2013\u2014] ")
_STEPS = re.compile(r"1\. .*\n2\. ", re.DOTALL)
#: `Label: `, `The answer is `, `This message is a `.
_LEAD = re.compile(
    rf"[\s*#]*(?:(?:final )?(?:{'|'.join(_KEYS)})\**:"
    r"|(?:the|this|that|it)(?: (?!not |no |if |whether )\w+){0,2}(?: is|'s)\b:?(?: an?(?= \w))?)",
    re.IGNORECASE,
)
#: How many opening braces are tried as the start of JSON.
_JSON_STARTS = 20
#: The least probability that is told from none.
_TINY = 1e-30


class Alternative(Struct, frozen=True):
    """A token, and the logarithm of its probability."""

    token: str
    logprob: float


class Token(Alternative, frozen=True):
    """One token of a reply, with the likeliest that could have stood there."""

    top_logprobs: list[Alternative] | None = None


class Named(NamedTuple):
    """A class, and where in the reply its name begins."""

    label: str
    at: int


class ReplyReader:
    """Reads replies for one job's classes.

    A wrong label does more harm than a decline. So a class counts where the reply gives it as its
    answer, and not where it only mentions it, as "I cannot tell if this is spam" does.
    """

    def __init__(self, classes: Sequence[str]) -> None:
        self.names, self._classes = classes, Classes(classes)
        self._spellings = {name: canonical(name) for name in classes}

    def label(self, reply: str, *, cut_short: bool = False) -> Named | None:
        """The class that the reply gives: bare, in JSON, or as its first or last sentence."""
        start = len(reply) - len(reply.rpartition("</think>")[2])
        if "<think>" in reply[start:]:
            return None
        if fence := _FENCE.match(reply, start):
            start = fence.end()
        if bare := self._stated(reply, start, len(reply)):
            return bare
        found = list(self._in_json(reply, start)) or self._in_prose(reply, start, cut_short)
        return found[0] if len({named.label for named in found}) == 1 else None

    def strength(self, reply: str, named: Named, tokens: Sequence[Token]) -> float | None:
        """The log-odds of the class against the others, at the token that tells them apart.

        Spellings of one class count together. Where no other class is among the alternatives, all
        probability that is not accounted for counts against it.
        """
        text = "".join(token.token for token in tokens)
        # The tokens may also hold reasoning that the reply leaves out.
        if (offset := text.rfind(reply)) >= 0:
            begin = offset + named.at
        elif (begin := text.lower().rfind(named.label.lower())) < 0:
            return None
        position = 0
        for token in tokens:
            before, position = text[begin:position], position + len(token.token)
            if position > begin and self._leads_to(before + token.token) == named.label:
                return self._log_odds(named.label, before, token)
        return None

    def _log_odds(self, label: str, before: str, token: Token) -> float | None:
        listed = {each.token: each.logprob for each in (*(token.top_logprobs or ()), token)}
        own = rival = 0.0
        for text, logprob in listed.items():
            if (leads_to := self._leads_to(before + text)) == label:
                own += math.exp(min(logprob, 0))
            elif leads_to is not None:
                rival += math.exp(min(logprob, 0))
        rival = rival or 1 - sum(math.exp(min(logprob, 0)) for logprob in listed.values())
        if rival <= 0 and len(listed) > 1:
            rival = math.exp(min(0, *listed.values()))
        odds = max(own, _TINY) / max(rival, _TINY)
        return None if math.isnan(odds) else round(math.log(odds), 4)

    def _leads_to(self, text: str) -> str | None:
        """The class that this text is, or else the only one that it begins."""
        text = text.strip(_WRAPPING)
        if whole := self._class(text):
            return whole
        begun = canonical(text)
        found = [name for name, spelled in self._spellings.items() if spelled.startswith(begun)]
        return found[0] if len(found) == 1 else None

    def _class(self, value: object) -> str | None:
        if not isinstance(value, str | int | float):
            return None
        try:
            return self._classes.names[self._classes.index(value)]
        except InputError:
            return None

    def _stated(self, reply: str, start: int, end: int) -> Named | None:
        """The class that this stretch is, alone or after words such as `Answer:`."""
        lead = _LEAD.match(reply, start, end)
        for begin in (start, lead.end()) if lead else (start,):
            text = reply[begin:end]
            # A class's own name may end in a mark, as `C#` does.
            for marks in (" \t\r\n", " \t\r\n\"'`*.", _WRAPPING):
                # The point of `.1` is no punctuation.
                core = text.rstrip(marks).lstrip(marks.replace(".", ""))
                if label := self._class(core):
                    return Named(label, begin + text.index(core))
        return None

    def _in_json(self, reply: str, start: int) -> Iterator[Named]:
        end = 0
        for brace in islice(re.compile(r"\{").finditer(reply, start), _JSON_STARTS):
            if brace.start() < end:
                continue
            try:
                whole, end = json.JSONDecoder().raw_decode(reply, brace.start())
            except (ValueError, RecursionError):
                continue
            for key, value in _answers(whole):
                if label := self._class(value):
                    field = re.compile(rf'"{re.escape(key)}"\s*:[\s\["]*')
                    found = field.search(reply, brace.start())
                    yield Named(label, found.end() if found else brace.start())

    def _in_prose(self, reply: str, start: int, cut_short: bool) -> list[Named]:
        start = len(reply) - len(reply[start:].lstrip())
        end = len(reply.rstrip(_WRAPPING))
        breaks = list(_SENTENCE_END.finditer(reply, start, end))
        stretches = (
            [(start, breaks[0].start())] if breaks and not _STEPS.match(reply, start) else []
        )
        if breaks and not cut_short:
            stretches.append((breaks[-1].end(), end))
        found = list(filter(None, (self._stated(reply, *stretch) for stretch in stretches)))
        comma = reply.find(", ", start)
        if comma > 0 and (first := self._stated(reply, start, comma)):
            # "Yes, it is" gives an answer, and "ham, or else spam" does not.
            others = (re.escape(s) for name, s in self._spellings.items() if name != first.label)
            if not re.search(rf"(?<!\w)({'|'.join(others)})(?!\w)", canonical(reply[comma:])):
                found.append(first)
        return found


def _answers(whole: dict[str, object]) -> list[tuple[str, object]]:
    """The fields of a JSON object that may hold its answer."""
    keys = {key.casefold(): key for key in whole}
    known = [keys[name] for name in _KEYS if name in keys][:1]
    if not known and len(whole) > 1:
        # Beside other fields, a number is likely a confidence.
        return [(key, value) for key, value in whole.items() if isinstance(value, str)]
    found: list[tuple[str, object]] = []
    for key in known or whole:
        match whole[key]:
            case dict(inner):
                found += _answers(inner)
            case [value] | value:
                found.append((key, value))
    return found
