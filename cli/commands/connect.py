"""`adasprt connect`."""

import importlib

import typer

#: Each is the function `command` in the module of its name under `connect`.
CONNECTORS: dict[str, str] = {
    "label-studio": "Steer a Label Studio project.",
    "models": "Label a file of texts through OpenAI-compatible endpoints.",
}

command = typer.Typer(
    help="Join a job to an outside tool. Each connector starts a daemon, unless --url names one.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for _name, _summary in CONNECTORS.items():
    _module = importlib.import_module(f"adasprt.cli.connect.{_name.replace('-', '_')}")
    command.command(_name, short_help=_summary)(_module.command)
