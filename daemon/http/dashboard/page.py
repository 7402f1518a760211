"""Putting the dashboard's files together as one page."""

import base64
import hashlib
from functools import cache
from importlib.resources import files

from aiohttp import web

#: They run as one script, in this order, so each may use the names of those before it.
_SCRIPTS = (
    "dom",
    "api",
    "charts",
    "notices",
    "totals",
    "trusted",
    "limits",
    "object",
    "feeds",
    "workers",
    "confusion",
    "main",
)


def dashboard(status: int = 200) -> web.Response:
    """The page. It is also the body of a 401, where it asks for the token.

    A browser cannot send the token when it fetches a script or a style sheet, so both are inline.
    """
    page, policy = _build()
    headers = {"Content-Security-Policy": policy, "Referrer-Policy": "same-origin"}
    return web.Response(text=page, status=status, content_type="text/html", headers=headers)


@cache
def _build() -> tuple[str, str]:
    """The page, and a policy under which only its own script and style take effect."""
    style = _read("style.css")
    script = "\n".join(_read(f"{name}.js") for name in _SCRIPTS)
    page = _read("index.html").replace("<style></style>", f"<style>{style}</style>")
    page = page.replace('"module"></script>', f'"module">{script}</script>')
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'; require-trusted-types-for 'script'"
    )
    return page, policy


def _read(name: str) -> str:
    return files("adasprt.daemon.http.dashboard").joinpath(name).read_text("utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
