"""A backtest's advice in words, for the terminal and the report alike."""

import shlex
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import msgspec

from adasprt.offline.backtest import policies
from adasprt.offline.backtest.advice import MARGIN, WORTHWHILE, Advice, Gap, gap, loss_at
from adasprt.offline.backtest.run import Backtest
from adasprt.offline.backtest.scoring import Result
from adasprt.schemas.rules import Rules
from adasprt.schemas.unchecked import UNCHECKED
from adasprt.schemas.wire.times import duration

#: Taking this many times as long as a vote of about as many labels is worth a word.
_SLOW = 1.5


class Recommendation(NamedTuple):
    """One sentence to act on, and those that support and qualify it."""

    headline: str
    details: list[str]
    #: The command that starts the daemon as it was tested, where that is the advice.
    run: str | None


def measure(backtest: Backtest) -> str:
    """What the backtest's `accuracy` is."""
    return "accuracy" if backtest.has_truth else "agreement"


def shown_cost(cost: float) -> str:
    """A cost as it can be typed back."""
    return f"{cost:.12g}"


def settings_to_run(backtest: Backtest, advice: Advice) -> dict[str, Any] | None:
    """The daemon's settings that give the recommended result, unless the advice is another."""
    if advice.simple_wins or backtest.paper or advice.saving < WORTHWHILE:
        return None
    return tested_settings(backtest, advice.choice.cost)


def tested_settings(backtest: Backtest, cost: float) -> dict[str, Any]:
    """The settings with which a daemon does as Ada-SPRT did at this cost."""
    tested, usual = msgspec.structs.asdict(backtest.rules), msgspec.structs.asdict(Rules())
    usual["error_weights"] = (1.0,) * len(backtest.rules.classes)
    # The cap may have come from the file, and the daemon has no file to take it from.
    settings = {"cost": cost, "max_labels": backtest.rules.max_labels}
    differing = (name for name in tested if tested[name] != usual[name] and name != "seed")
    return settings | {name: tested[name] for name in differing if name not in settings}


def recommend(backtest: Backtest, advice: Advice) -> Recommendation:
    """Put the advice into words."""
    choice, baseline = advice.choice, advice.baseline
    if baseline.labels.mean() == len(baseline.right):
        return Recommendation(
            "Every object has one label, so there is nothing to save or compare.",
            ["A backtest needs objects that several workers have labelled."],
            None,
        )
    if advice.saving < WORTHWHILE:
        headline = f"No policy tried saves labels here without losing {measure(backtest)}."
        return Recommendation(headline, list(_caveats(backtest, advice)), None)
    difference = gap(choice, baseline)
    details = [
        f"{_described(choice, backtest)}, against {_labels(baseline)} and "
        f"{baseline.accuracy.mean():.1%} for {baseline.policy.name}: {_points(difference)}.",
        *_comparison(backtest, advice),
    ]
    if backtest.has_truth and advice.equal and difference.low < -2 * MARGIN:
        details.append(
            f"With {backtest.scored:,} scored objects, a loss of {-100 * difference.low:.1f} "
            "points cannot be ruled out. More true labels would narrow that."
        )
    details += _caveats(backtest, advice)
    settings = settings_to_run(backtest, advice)
    run = run_command(settings, details) if settings else None
    return Recommendation(_headline(backtest, advice, difference), details, run)


def run_command(settings: dict[str, Any], details: list[str]) -> str:
    """The command for these settings. What it has to leave out is added to `details`."""
    if any("," in name for name in settings.get("classes", ())):
        details.append("A class name has a comma, so list `classes` in a --config file.")
        del settings["classes"]
    return shlex.join(["adasprt", "run", *chain(*map(_flag, settings.items()))])


def confidence_caveats(backtest: Backtest, ours: Result) -> Iterator[str]:
    """What truth would add to a run that had none."""
    if not backtest.has_truth:
        yield (
            "There are no true labels, so this is agreement with a fit to all labels. That fit "
            "makes mistakes too, and agreeing with it favours buying everything. Give --truth "
            "for accuracy."
        )
        yield UNCHECKED
    elif not backtest.checked:
        yield (
            f"ada-sprt saw no truth, so its confidence is unchecked: it states "
            f"{ours.confidence.mean():.1%}, and {ours.accuracy.mean():.1%} are right. 100 true "
            "labels would correct that (try --gold 100), and a trusted worker would also take the "
            "doubtful objects (try --trusted-price)."
        )


def _caveats(backtest: Backtest, advice: Advice) -> Iterator[str]:
    """What this backtest could not show."""
    rules, objects = backtest.rules, len(advice.baseline.right)
    if advice.as_good and not advice.simple_wins:
        cost, ours = advice.ada_sprt.cost, advice.ada_sprt.loss.mean()
        yield (
            f"Counting labels and mistakes together at cost {shown_cost(cost)}, the simple rule "
            f"{advice.as_good.policy.name} is as good: its loss is "
            f"{loss_at(advice.as_good, cost):.4f}, and ada-sprt's {ours:.4f}."
        )
    yield from confidence_caveats(backtest, advice.ada_sprt)
    if len({result.cost for result in backtest.results}) == 1:
        yield "Only one cost was tried. Without --cost, --report tries a range."
    if backtest.paper:
        yield "This is the paper's protocol. Leave out --paper to choose a daemon's cost."
    elif not backtest.gold and rules.warmup_objects > WORTHWHILE * objects:
        yield (
            f"ada-sprt starts by labelling {rules.warmup_objects:,} objects in full, and this file "
            f"has only {objects:,}. A longer job gives it more room to save."
        )
    if not settings_to_run(backtest, advice):
        return
    yield from _slowness(backtest, advice.ada_sprt)
    if backtest.gold:
        yield f"Give the daemon {backtest.gold:,} true labels too, with those objects' labels."
    if rules.routing == "assign":
        yield (
            "This needs a marketplace that can give an object to a named worker. If yours cannot, "
            "backtest with --routing open."
        )


def _slowness(backtest: Backtest, ours: Result) -> Iterator[str]:
    votes = (r for r in backtest.results if r.policy.family == policies.MAJORITY)
    vote = min(votes, key=lambda r: abs(r.labels.mean() - ours.labels.mean()), default=None)
    if vote and backtest.rules.routing != "open" and ours.seconds > _SLOW * vote.seconds > 0:
        yield (
            f"Waiting for the best workers makes it slow: {duration(ours.seconds)}, against "
            f"{duration(vote.seconds)} for {vote.policy.name}. If time matters, try "
            f"--decide-within {vote.seconds:.0f}."
        )


def _flag(setting: tuple[str, Any]) -> tuple[str, str]:
    name, value = setting
    return f"--{name.replace('_', '-')}", _typed(value)


def _typed(value: Any) -> str:
    if isinstance(value, tuple):
        return (";" if value and isinstance(value[0], tuple) else ",").join(map(_typed, value))
    return shown_cost(value) if isinstance(value, float) else str(value)


def _headline(backtest: Backtest, advice: Advice, difference: Gap) -> str:
    if not backtest.has_truth:
        level = f"at {advice.choice.accuracy.mean():.1%} agreement with a fit to all labels"
    elif not advice.equal:
        level = f"but {-100 * difference.mean:.1f} points less accurate than with all labels"
    elif difference.low > 0:
        level = "at better accuracy than with all labels"
    else:
        level = "at equal accuracy" + " (within 1 point)" * (difference.mean < 0)
    outcome = f"{advice.saving:.0%} fewer labels, {level}."
    if advice.simple_wins:
        return (
            f"A simple rule does as well on this data. Use {advice.choice.policy.name}: {outcome}"
        )
    return f"Set cost to {shown_cost(advice.choice.cost)}: {outcome}"


def _comparison(backtest: Backtest, advice: Advice) -> list[str]:
    """How the kind of policy that was not chosen fared."""
    if advice.simple is None:
        tried = any(result.policy.family in policies.SIMPLE for result in backtest.results)
        return [f"No simple rule tried reaches that {measure(backtest)}."] if tried else []
    if advice.simple_wins:
        difference = _points(gap(advice.ada_sprt, advice.simple))
        return [f"{_described(advice.ada_sprt, backtest)}: {difference} against that rule."]
    difference = _points(gap(advice.simple, advice.ada_sprt))
    return [
        f"Of the simple rules tried that reach that {measure(backtest)}, the cheapest is "
        f"{advice.simple.policy.name}, with {_labels(advice.simple)} and "
        f"{advice.simple.accuracy.mean():.1%}: {difference} against ada-sprt."
    ]


def _described(result: Result, backtest: Backtest) -> str:
    at = f" at cost {shown_cost(result.cost)}" if result.policy.reads_cost else ""
    return (
        f"{result.policy.name}{at} buys {_labels(result)} for "
        f"{result.accuracy.mean():.1%} {measure(backtest)}"
    )


def _labels(result: Result) -> str:
    return f"{result.labels.mean():,.0f} labels"


def _points(difference: Gap) -> str:
    mean, low, high = (f"{100 * value:+z.1f}" for value in difference)
    return f"{mean} points (95% interval {low} to {high})"
