"""`adasprt market`."""

import asyncio
from typing import Annotated

import typer

from adasprt.cli import marketplace
from adasprt.cli.flags import ALL, KAFKA, with_settings
from adasprt.cli.label_input import with_optional_label_file
from adasprt.cli.output import JsonFlag
from adasprt.cli.remote import UrlFlag, connect
from adasprt.cli.signals import until_stopped
from adasprt.connectors.market.kafka import KafkaLink
from adasprt.connectors.market.link import HttpLink
from adasprt.connectors.market.market import Market, Pace
from adasprt.daemon.diagnostics import configure_logging
from adasprt.daemon.settings import Settings
from adasprt.schemas.labelset import LabelSet

#: Seconds that a daemon started at the same moment has to begin listening.
_START_WITHIN = 10.0


@with_settings(("seed", "http_token", *KAFKA), accept=ALL)
@with_optional_label_file
def command(
    settings: Settings,
    labels: LabelSet | None,
    url: UrlFlag = None,
    objects: marketplace.ObjectsFlag = None,
    workers: marketplace.WorkersFlag = None,
    endless: marketplace.EndlessFlag = False,
    rate: marketplace.RateFlag = None,
    delay: marketplace.DelayFlag = None,
    shifts: marketplace.ShiftsFlag = None,
    patience: marketplace.PatienceFlag = Pace.patience,
    yes: Annotated[
        bool, typer.Option("--yes", help="Do not ask, though the job holds other objects.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the stand-in marketplace against a running daemon: by --url, or else on Kafka if set.

    The workers are simulated, or those of LABELS, who answer from the file what they are asked.
    They join the job's roster and its model, so never point this at a job with real work. If the
    job holds other objects it warns, and at a terminal asks first.

    Each simulated run posts new objects. A file's objects keep their ids, so a second run
    finishes what the first left open, and reports the decisions that the job has made already.
    """
    crowd = marketplace.choose_crowd(labels, objects, workers, endless, settings.seed)
    market = Market(
        crowd, marketplace.choose_pace(rate, delay, patience, endless, shifts), settings.seed
    )
    configure_logging("warning", settings.log_format)
    asyncio.run(_run(market, settings, url, patience, not yes))
    marketplace.report(market, as_json)


async def _run(
    market: Market, settings: Settings, url: str | None, patience: float, ask: bool
) -> None:
    async with until_stopped():
        if url is None and settings.kafka_bootstrap_servers:
            async with KafkaLink(settings, patience) as link:
                await marketplace.run_with_progress(market, link, ask=ask)
        else:
            first = min(patience, _START_WITHIN)
            async with connect(settings, url, patience=patience, first_patience=first) as client:
                await marketplace.run_with_progress(market, HttpLink(client), ask=ask)
