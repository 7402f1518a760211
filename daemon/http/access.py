"""Who may call: the token, and keeping other sites' pages out."""

import hashlib
import hmac
import ipaddress

from aiohttp import web

from adasprt.daemon.http.replies import RefusalError
from adasprt.daemon.settings import Settings
from adasprt.schemas.errors import InputError

PROBES = ("/healthz", "/readyz")


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine. Nothing is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _digest(text: str) -> bytes:
    """Digests have one length, so comparing them tells nothing of the token's."""
    return hashlib.sha256(text.encode("utf-8", "surrogateescape")).digest()


class Access:
    """Checks each call.

    Without a token, the daemon trusts programs on its own machine, but not the web pages that a
    browser there has open. These give themselves away by `Origin` and `Sec-Fetch-Site`, or, if they
    have pointed their own name at this machine, by `Host`.
    """

    def __init__(self, settings: Settings) -> None:
        token = settings.http_token.get_secret_value().strip() if settings.http_token else ""
        if not token and not is_loopback(settings.http_host):
            raise InputError(
                f"http_token: must be set to listen on {settings.http_host!r}, which other "
                "machines can reach"
            )
        self._token = _digest(token) if token else None
        admin = settings.http_admin_token
        admin_token = admin.get_secret_value().strip() if admin else ""
        self._admin_token = _digest(admin_token) if admin_token else None

    def check(self, request: web.Request) -> None:
        """Refuse a call that may not be made."""
        if request.path in PROBES:
            return
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        given = _digest(token.strip() if scheme.lower() == "bearer" else "")
        if self._admin_token is not None and hmac.compare_digest(given, self._admin_token):
            return
        if self._token is not None and not hmac.compare_digest(given, self._token):
            raise RefusalError(401, "send the token as 'Authorization: Bearer TOKEN'")
        if self._admin_token is not None and request.method == "PATCH":
            raise RefusalError(403, "changing settings needs http_admin_token as the bearer token")
        if self._token is not None:
            return
        host = request.headers.get("Host", "localhost")
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if not is_loopback(name):
            raise RefusalError(403, "without http_token, call the daemon as localhost or 127.0.0.1")
        foreign = request.headers.get("Origin", f"http://{host}") != f"http://{host}"
        foreign |= request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        # Following a link to the dashboard shows the linking page nothing.
        if foreign and (request.method, request.path) != ("GET", "/"):
            raise RefusalError(403, "pages of other sites may not call the daemon")
