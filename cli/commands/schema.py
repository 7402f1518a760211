"""`adasprt schema`."""

from typing import Annotated

import typer

from adasprt.cli.output import print_json
from adasprt.schemas.errors import InputError
from adasprt.schemas.wire.documents import asyncapi, json_schema


def command(
    topics: Annotated[
        bool, typer.Option("--asyncapi", help="Print an AsyncAPI 3 document for the topics.")
    ] = False,
    routes: Annotated[
        bool, typer.Option("--openapi", help="Print an OpenAPI 3.1 document for the routes.")
    ] = False,
    _json: Annotated[bool, typer.Option("--json", help="No effect: the output is JSON.")] = False,
) -> None:
    """Print the JSON Schema of all events, in and out."""
    if topics and routes:
        raise InputError("give --asyncapi or --openapi, not both")
    if routes:
        # Only this document needs the server's modules, which are slow to import.
        from adasprt.daemon.http.openapi import openapi

        print_json(openapi())
    else:
        print_json(asyncapi() if topics else json_schema())
