"""`adasprt status`."""

import asyncio
from collections.abc import Iterator, Mapping

from adasprt.cli.output import JsonFlag, print_json, results
from adasprt.cli.remote import UrlFlag, connect, print_facts, with_daemon_settings
from adasprt.daemon.settings import Settings
from adasprt.schemas.text import listed, printable
from adasprt.schemas.wire.times import duration
from adasprt.schemas.wire.views import PromiseView, Status

_CLASSES_SHOWN = 5


@with_daemon_settings
def command(settings: Settings, url: UrlFlag = None, as_json: JsonFlag = False) -> None:
    """Show a running job's totals, and why anything waits. Any daemon answers for the whole job."""
    status = asyncio.run(_fetch(settings, url))
    if as_json:
        print_json(status)
        return
    print_facts(_facts(status))
    for problem in status.problems:
        results().print(f"\nProblem: {printable(problem)}", style="bold red", soft_wrap=True)
    for warning in status.warnings:
        results().print(f"\nWarning: {printable(warning)}", style="yellow", soft_wrap=True)
    if advice := status.forecast.advice:
        results().print(f"\nNote: {printable(advice)}", soft_wrap=True)


async def _fetch(settings: Settings, url: str | None) -> Status:
    async with connect(settings, url) as client:
        return await client.status()


def _facts(status: Status) -> Iterator[tuple[str, str]]:
    daemons = {partition.daemon for partition in status.partitions} - {None}
    log = "on Kafka" if status.log == "kafka" else "on the embedded log"
    yield "job", f"{status.job}, {log}{', PAUSED' * status.paused}"
    yield (
        "rules",
        (
            f"classes {_classes(status.classes)}, cost {status.cost:g}, "
            f"max_labels {status.max_labels}, routing {status.routing}"
        ),
    )
    yield from _limits(status)
    yield (
        "objects",
        _total(
            status.objects,
            {"decided": status.decided, "open": status.open, "cancelled": status.cancelled},
        ),
    )
    if status.decided:
        yield "decided", _total(status.decided, status.decisions)
    if status.reopened:
        yield "reopened", f"{status.reopened:,}"
    if status.doubts:
        yield "in doubt", _total(sum(status.doubts.values()), status.doubts)
    if status.corrections:
        yield "corrected", f"{status.corrections:,}"
    if status.waiting:
        yield "waiting", _total(sum(status.waiting.values()), status.waiting)
    yield (
        "requests",
        _total(
            status.requests,
            {"open": status.open_requests, "expired": status.expired, "declined": status.declined},
        ),
    )
    if status.refused:
        yield "asks refused", f"{status.refused:,}"
    yield "labels", f"{status.labels:,}, with prices that add up to {status.spend:,.2f}"
    yield from _forecast(status)
    if status.decided:
        each = status.decided_labels / (status.decided + status.reopened)
        saved = 1 - each / status.fixed_overlap
        yield (
            "per decision",
            (
                f"{each:.2f} labels: {abs(saved):.0%} {'fewer' if saved >= 0 else 'more'} "
                f"than a fixed overlap of {status.fixed_overlap:g}"
            ),
        )
    yield (
        "active workers",
        _total(
            status.active_workers,
            {
                "trusted": status.trusted_workers,
                "away": status.away_workers,
                "resting": status.resting_workers,
            },
        ),
    )
    yield "model", _model(status)
    yield "confidence", (status.unchecked or "checked").removeprefix("Confidence is ")
    if status.promise:
        yield from _promise(status.promise)
    if status.overruled:
        yield "overruled", f"{status.overruled:,} trusted labels, by true ones"
    yield (
        "events",
        _total(status.events, {"repeats": status.repeats, "dead letters": status.dead_letters}),
    )
    if status.lost_events:
        yield "lost", f"up to {status.lost_events:,} events, deleted before they were handled"
    yield "lag", f"{status.lag:,}"
    if status.log == "kafka":
        yield "daemons", f"{len(daemons)}, on {len(status.partitions)} partitions"


def _total(total: int, parts: Mapping[str, int]) -> str:
    listed = ", ".join(f"{name} {count:,}" for name, count in parts.items() if count)
    return f"{total:,} ({listed})" if listed else f"{total:,}"


def _limits(status: Status) -> Iterator[tuple[str, str]]:
    if status.budget is not None:
        left = max(0.0, status.budget - status.spend - status.reserved)
        yield (
            "budget",
            f"{status.budget:,.2f}: {status.spend:,.2f} spent, {status.reserved:,.2f} held by open "
            f"requests, {left:,.2f} left; cost in effect {status.cost_in_effect:g}",
        )
    parts = [f"within {duration(status.decide_within)}"] if status.decide_within else []
    if due := status.forecast.next_deadline:
        parts.append(f"next at {due}")
    if parts:
        yield "deadline", ", ".join(parts)


def _forecast(status: Status) -> Iterator[tuple[str, str]]:
    forecast, parts = status.forecast, []
    if forecast.seconds and forecast.finish:
        parts.append(f"done in about {duration(forecast.seconds)}, at {forecast.finish}")
    elif forecast.seconds:
        parts.append(f"done about {duration(forecast.seconds)} after it is resumed")
    if forecast.spend is not None and (status.open or forecast.labels != status.labels):
        parts.append(f"{forecast.labels:,} labels and a spend of {forecast.spend:,.2f} in all")
    if parts or status.open:
        yield "forecast", "; ".join(parts) or "too early to tell"


def _promise(promise: PromiseView) -> Iterator[tuple[str, str]]:
    yield (
        "promise",
        f"{100 * promise.target_accuracy:g}% right, with {100 * promise.target_confidence:g}% "
        f"confidence: {'holds' if promise.holds else 'not assured'}",
    )
    yield (
        "wrong",
        f"at most {promise.most_wrong:,} of {promise.decided:,}; "
        f"{promise.allowed:,} of {promise.out_of:,} are allowed",
    )
    yield "audits", _total(promise.audits, {"open": promise.open_audits, "caught": promise.caught})


def _model(status: Status) -> str:
    if status.model_age is None:
        return "none yet"
    shares = list(status.prior.items())
    if len(shares) > _CLASSES_SHOWN:
        shares.sort(key=lambda pair: -pair[1])
    prior = listed([f"{share:.0%} class {name}" for name, share in shares], _CLASSES_SHOWN)
    return (
        f"version {status.model}, fitted to {status.model_labels:,} labels "
        f"{status.model_age:,.0f} s ago; prior {prior}"
    )


def _classes(names: tuple[str, ...]) -> str:
    return " and ".join(names) if len(names) == 2 else f"({listed(names, _CLASSES_SHOWN)})"
