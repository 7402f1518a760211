"""`adasprt connect models`."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from adasprt.cli.connect.running import Connection, run_connector, with_connection
from adasprt.cli.interpreter import allow_open_files
from adasprt.cli.output import note
from adasprt.connectors.client import Client
from adasprt.connectors.models.config import ModelConfig, read_key, read_models
from adasprt.connectors.models.connector import Connector, DeclinedError
from adasprt.connectors.models.objects import read_objects
from adasprt.connectors.models.prompt import Prompt
from adasprt.offline.files.options import ReadOptions
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules


class _SettleError(Exception):
    """Only objects that every model declined are left."""


@with_connection
def command(
    connection: Connection,
    objects: Annotated[
        Path,
        typer.Argument(
            metavar="OBJECTS",
            help="A table or JSON Lines with an object column and the prompt's fields.",
        ),
    ],
    models: Annotated[
        Path, typer.Option(metavar="FILE", help="A TOML file with the prompt and the models.")
    ],
    object_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of ids, by name or number.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The encoding of OBJECTS, such as cp1252.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")
    ] = None,
) -> None:
    """Label a file of texts through OpenAI-compatible endpoints, each a priced worker.

    Give the --classes that the prompt asks for. Run the same command again to go on where it
    stopped: nothing that is stored is bought twice.
    """
    connection.check_targets([objects, models])
    configs = read_models(models)
    keys = {model.worker: read_key(model, os.environ) for model in configs}
    fields = list(dict.fromkeys(f for model in configs for f in Prompt(model.prompt).fields))
    options = ReadOptions(object_column=object_column, encoding=encoding, sheet=sheet)
    texts = read_objects(objects, fields, options)
    for text in texts.notes:
        note(text)
    allow_open_files(sum(model.concurrency for model in configs))

    given = connection.settings.model_fields_set
    alone = connection.url is None and not given & {"http_port", "kafka_bootstrap_servers"}
    if alone and connection.settings.target_accuracy and not any(m.trusted for m in configs):
        raise InputError(
            f"target_accuracy: only a trusted worker can back it; set trusted = true for the best "
            f"model in {models}"
        )
    connection = connection.with_defaults(**_defaults(configs, len(texts.rows), given))
    connector = partial(
        Connector, texts, configs, keys, until_done=connection.until_done, alone=alone, note=note
    )

    async def work(client: Client) -> None:
        try:
            await connector().run(client)
        except DeclinedError:
            if connection.url is None and "min_labels" not in given:
                raise _SettleError from None
            raise

    try:
        run_connector(connection, work, list(texts.rows))
    except _SettleError:
        note("Every model declined the objects that are left, so they get no label.")
        run_connector(connection.with_defaults(min_labels=0), connector().run, list(texts.rows))


def _defaults(models: Sequence[ModelConfig], objects: int, given: set[str]) -> dict[str, object]:
    """Settings of its own daemon that follow from the two files."""
    # A request expires only while the connector or the endpoint is down.
    defaults: dict[str, object] = {"ask_again": True}
    # The slow start would leave most calls unmade for the first thousand labels. Half as many
    # again stand for those whose labels await the next fit.
    calls = sum(model.concurrency for model in models)
    defaults["start_objects"] = max(Rules().start_objects, calls + calls // 2)
    if given & {"budget", "target_accuracy"}:
        defaults["expected_objects"] = objects
    return defaults
