"""Settings as command-line flags."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from adasprt.daemon.settings import Settings, load_settings
from adasprt.schemas.rules import Rules

ALL = tuple(Settings.model_fields)
RULES = Rules.__struct_fields__
KAFKA = ("job", *(name for name in ALL if name.startswith("kafka_")))

_Command = Callable[..., None]


def shown_default(name: str) -> str:
    """A setting's default as a user would type it, or nothing."""
    default = Settings.model_fields[name].default
    items = default if isinstance(default, tuple) else () if default is None else (default,)
    return ",".join(str(i).removesuffix(".0") if isinstance(i, float) else str(i) for i in items)


def with_settings(
    names: Iterable[str], accept: Iterable[str] = ()
) -> Callable[[_Command], _Command]:
    """Give a command `--config` and a flag for each name, and pass it the merged `settings`.

    A name that the command declares as a parameter of its own is left to it. The flags in `accept`
    are taken without being shown, so that `run`'s flags can be passed on as they are.
    """
    shown = tuple(names)

    def decorate(command: _Command) -> _Command:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.name != "settings"]
        added = [
            name for name in dict.fromkeys((*shown, *accept)) if name not in signature.parameters
        ]

        @functools.wraps(command)
        def run(config: Path | None, **arguments: Any) -> None:
            flags = {name: arguments.pop(name) for name in added}
            command(settings=load_settings(flags, config), **arguments)

        config = typer.Option(envvar="ADASPRT_CONFIG", help="A TOML file of settings.")
        parameters = [*own, _flag("config", Annotated[Path | None, config])]
        for name in added:
            default = shown_default(name)
            text = f"{Settings.model_fields[name].description}"
            option = typer.Option(
                f"--{name.replace('_', '-')}",
                metavar="[true|false]"
                if Settings.model_fields[name].annotation is bool
                else "VALUE",
                hidden=name not in shown,
                help=f"{text}  [default: {default}]" if default else text,
            )
            parameters.append(_flag(name, Annotated[str | None, option]))
        vars(run)["__signature__"] = signature.replace(parameters=parameters)
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def _flag(name: str, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
