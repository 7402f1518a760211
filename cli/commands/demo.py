"""`adasprt demo`."""

import asyncio
import secrets
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from adasprt.cli import marketplace
from adasprt.cli.flags import ALL, with_settings
from adasprt.cli.interpreter import tune_interpreter
from adasprt.cli.label_input import with_optional_label_file
from adasprt.cli.output import JsonFlag, note
from adasprt.cli.remote import connect
from adasprt.cli.signals import until_stopped
from adasprt.connectors.client import Client
from adasprt.connectors.market.crowds import Crowd, is_simulated
from adasprt.connectors.market.link import HttpLink
from adasprt.connectors.market.market import Market, Pace
from adasprt.daemon.diagnostics import configure_logging
from adasprt.daemon.service import Daemon
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet


@with_settings(ALL)
@with_optional_label_file
def command(
    settings: Settings,
    labels: LabelSet | None,
    objects: marketplace.ObjectsFlag = None,
    workers: marketplace.WorkersFlag = None,
    endless: marketplace.EndlessFlag = False,
    rate: marketplace.RateFlag = None,
    delay: marketplace.DelayFlag = None,
    shifts: marketplace.ShiftsFlag = None,
    patience: marketplace.PatienceFlag = Pace.patience,
    keep: Annotated[
        bool, typer.Option("--keep", help="Keep the daemon and its dashboard up until Ctrl-C.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the daemon against a stand-in marketplace, and compare it with a majority vote.

    The workers are simulated, or those of LABELS, who answer from the file what they are asked.
    The truth is used only to score. To see it plan for people who come and go, try
    --objects 1000 --shifts 5/15 --decide-within 60, with any --routing.

    It takes every setting of `adasprt run`. Whatever defaults are shown below, it uses a temporary
    folder, a free port and, on Kafka, a new job, and logs only warnings, unless you say otherwise.
    """
    crowd = marketplace.choose_crowd(labels, objects, workers, endless, settings.seed)
    pace = marketplace.choose_pace(rate, delay, patience, endless, shifts)
    if labels is not None:
        settings = settings.model_copy(update={"classes": labels.classes})
    tune_interpreter()
    asyncio.run(_demo(settings, Market(crowd, pace, settings.seed), patience, keep, as_json))


async def _demo(
    settings: Settings, market: Market, patience: float, keep: bool, as_json: bool
) -> None:
    reported = False
    with ExitStack() as cleanup:
        async with until_stopped():
            settings = _set_apart(settings, cleanup)
            configure_logging(settings.log_level, settings.log_format)
            async with (
                Daemon(settings) as daemon,
                connect(settings, daemon.url, patience=patience) as client,
            ):
                await _require_no_real_work(client, market.crowd, settings.job)
                note(f"Dashboard: {daemon.url}/")
                if settings.kafka_bootstrap_servers:
                    note(f"The topics {settings.job}.* stay on the brokers afterwards.")
                await marketplace.run_with_progress(market, HttpLink(client))
                reported = True
                marketplace.report(market, as_json)
                if keep:
                    note(f"The dashboard stays up at {daemon.url}/ until Ctrl-C.")
                    await asyncio.Event().wait()
                elif not as_json:
                    note("Add --keep (with make, KEEP=1) to leave the dashboard up afterwards.")
    if not reported:
        marketplace.report(market, as_json)


async def _require_no_real_work(client: Client, crowd: Crowd, job: str) -> None:
    """The environment may name a real job, whose workers would be paid for the demo's objects."""
    strangers = {view.worker for view in await client.workers()}.difference(crowd.workers)
    if real := sorted(worker for worker in strangers if not is_simulated(worker)):
        raise InputError(
            f"job: {job!r} has workers of its own, such as {real[0][:80]!r}, and the demo would "
            "send them work; give it another --job"
        )


def _set_apart(settings: Settings, cleanup: ExitStack) -> Settings:
    """Defaults that keep the demo out of a real job's way."""
    given = settings.model_fields_set
    own: dict[str, object] = {"http_port": 0, "log_level": "warning"}
    if settings.kafka_bootstrap_servers:
        own["job"] = f"demo-{secrets.token_hex(4)}"
    elif "data_dir" not in given:
        folder = tempfile.TemporaryDirectory(prefix="adasprt-demo-")
        own["data_dir"] = Path(cleanup.enter_context(folder))
    return settings.model_copy(update={k: v for k, v in own.items() if k not in given})
