"""The HTTP server: its routes, the checks on every call, and its sockets."""

import asyncio
import logging
import os
from collections.abc import Callable

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from adasprt.daemon.http.access import Access
from adasprt.daemon.http.asking import Asking
from adasprt.daemon.http.dashboard.page import dashboard
from adasprt.daemon.http.feeds import Feed
from adasprt.daemon.http.intake import Intake
from adasprt.daemon.http.listings import Listings
from adasprt.daemon.http.live_settings import LiveSettings
from adasprt.daemon.http.lookups import Lookups
from adasprt.daemon.http.replies import RefusalError, reply
from adasprt.daemon.log.port import Log, LogError, Topic
from adasprt.daemon.metrics import Metrics
from adasprt.daemon.runtime.overview import Overview
from adasprt.daemon.settings import Settings
from adasprt.schemas import limits
from adasprt.schemas.errors import AdasprtError
from adasprt.schemas.wire.views import Problem

MOST_CONNECTIONS = 512
_IDLE_CONNECTION = 75.0
_FINISH_WITHIN = 3.0
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}

logger = structlog.get_logger()


class _Crowded(asyncio.Protocol):
    """Answers a connection past the limit, and drops it."""

    _BODY = b'{"error":"too many open connections; the limit is %d"}' % MOST_CONNECTIONS

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        transport.write(
            b"HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\n"
            b"Retry-After: 1\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s"
            % (len(self._BODY), self._BODY)
        )
        transport.write_eof()
        # Closing at once would reset the connection before the client has read the answer.
        asyncio.get_running_loop().call_later(0.2, transport.abort)


class HttpServer:
    """Binds first, so that a busy port is found early, and serves once the daemon is built."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._access = Access(settings)
        self._closing = asyncio.Event()
        self._listener: asyncio.Server | None = None
        self._runner: web.AppRunner | None = None
        self._arriving = 0

    async def bind(self) -> str:
        """Take the port, and return the URL."""
        host, port = self._settings.http_host, self._settings.http_port
        try:
            self._listener = await asyncio.get_running_loop().create_server(
                self._connect, host, port, start_serving=False
            )
        except OSError as error:
            raise self._cannot_listen(error) from None
        port = self._listener.sockets[0].getsockname()[1]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(host, host)
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    async def serve(
        self,
        log: Log,
        overview: Overview,
        metrics: Metrics,
        ready: Callable[[], bool],
        stalled: Callable[[], str | None],
    ) -> None:
        """Start answering."""

        async def healthz(request: web.Request) -> web.Response:
            if stall := stalled():
                raise RefusalError(503, stall)
            return reply({"status": "ok"})

        async def readyz(request: web.Request) -> web.Response:
            if not ready() or overview.watermark.retry.error:
                raise RefusalError(503, "not ready: taking partitions over, or the log is failing")
            return reply({"status": "ready"})

        async def prometheus(request: web.Request) -> web.Response:
            headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
            return web.Response(body=generate_latest(metrics.registry), headers=headers)

        async def home(request: web.Request) -> web.Response:
            return dashboard()

        async def objects(request: web.Request) -> web.Response:
            listed = "state" in request.query and "id" not in request.query
            return await (listings.objects if listed else lookups.object)(request)

        lookups, listings = Lookups(overview), Listings(overview, log.partitions)
        live, asking = LiveSettings(overview), Asking(log, overview, self._closing)
        app = web.Application(middlewares=[self._guard()])
        app.on_cleanup.append(lambda _: asking.close())
        app.add_routes(
            [
                web.post("/v1/events", Intake(log, overview).post),
                *(
                    web.get(f"/v1/{topic}", Feed(log, topic, self._closing).get)
                    for topic in (Topic.REQUESTS, Topic.DECISIONS, Topic.DEAD_LETTERS)
                ),
                web.get("/v1/objects", objects),
                web.get("/v1/open-requests", listings.requests),
                web.post(r"/v1/workers/{id:[\s\S]+}/next", asking.post),
                web.get("/v1/settings", live.get),
                web.patch("/v1/settings", live.patch),
                web.get(r"/v1/objects/{id:[\s\S]+}", lookups.object),
                web.get("/v1/workers", lookups.workers),
                web.get("/v1/confusion", lookups.confusion),
                web.get("/v1/status", lookups.status),
                web.get("/healthz", healthz),
                web.get("/readyz", readyz),
                web.get("/metrics", prometheus),
                web.get("/", home),
            ]
        )
        self._runner = web.AppRunner(
            app,
            access_log=None,
            logger=_quiet_logger(),
            keepalive_timeout=_IDLE_CONNECTION,
            shutdown_timeout=_FINISH_WITHIN,
            # An id of the longest kind, every byte of it escaped.
            max_line_size=12 * limits.ID_CHARACTERS + 1024,
        )
        await self._runner.setup()
        assert self._listener is not None
        try:
            await self._listener.start_serving()
        except OSError as error:
            raise self._cannot_listen(error) from None

    async def close(self) -> None:
        """Stop listening, end long polls, and let other calls finish."""
        self._closing.set()
        if self._listener is not None:
            self._listener.close()
        runner, self._runner = self._runner, None
        if runner is not None:
            await runner.cleanup()

    def _connect(self) -> asyncio.BaseProtocol:
        server = self._runner and self._runner.server
        if not server or len(server.connections) + self._arriving >= MOST_CONNECTIONS:
            return _Crowded()
        # aiohttp counts a connection only on the loop's next turn.
        self._arriving += 1
        asyncio.get_running_loop().call_soon(self._arrived)
        return server()

    def _arrived(self) -> None:
        self._arriving -= 1

    def _guard(self) -> Middleware:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                self._access.check(request)
                response = await handler(request)
            except RefusalError as refusal:
                asks_for_token = (refusal.status, request.path) == (401, "/")
                response = (
                    dashboard(401) if asks_for_token else reply(refusal.problem, refusal.status)
                )
            except LogError as error:
                response = reply(Problem(f"{error}. Try again; repeats are harmless."), 503)
            except web.HTTPClientError as error:
                response = reply(Problem(f"{error.reason.lower()}: {request.method}"), error.status)
                if "Allow" in error.headers:
                    response.headers["Allow"] = error.headers["Allow"]
            except Exception:
                logger.exception("a call failed", route=request.path[:200])
                response = reply(Problem("the daemon failed; its log has the cause"), 500)
            if response.status == 401:
                response.headers["WWW-Authenticate"] = "Bearer"
            response.headers.update(_HEADERS)
            return response

        return guard

    def _cannot_listen(self, error: OSError) -> AdasprtError:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        host, port = self._settings.http_host, self._settings.http_port
        return AdasprtError(f"cannot listen on {host}:{port}: {cause}; set http_host or http_port")


def _quiet_logger() -> logging.Logger:
    """aiohttp logs a malformed call with its bytes, which may hold the token."""
    quiet = logging.getLogger("adasprt.malformed-calls")
    quiet.disabled = True
    return quiet
