"""The dashboard's web server: its routes, and the thread that runs it."""

import asyncio
import logging
import threading
from contextlib import suppress
from importlib.resources import files
from typing import Self

from aiohttp import web
from aiohttp.http import HttpProcessingError

from pdstream.core.errors import InputError, PdstreamError
from pdstream.web.dashboard.client import PageClient
from pdstream.web.dashboard.listener import AccessPolicy, Listener
from pdstream.web.dashboard.past_visit import render_report
from pdstream.web.dashboard.state import DashboardSource

WATCH_S, SHUTDOWN_S = 0.1, 3.0
# Fixed here, since Windows may map these endings to other types.
TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
CLOSED = "default-src 'none'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
PAGE_POLICY = f"{CLOSED}; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'"
REPORT_POLICY = f"{CLOSED}; style-src 'unsafe-inline'; img-src data:"
HEADERS = {
    "Content-Security-Policy": PAGE_POLICY,
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
LARGEST_REQUEST_BYTES = 2**16
MOST_PAST_REPLAYS = 3
# Asks the page not to try again.
REFUSED = 4000


class ServerThread:
    """A context manager that runs the server and its source in a background thread."""

    def __init__(self, source: DashboardSource, listener: Listener) -> None:
        self._source, self._listener = source, listener
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._stopping = threading.Event()
        self.has_client = threading.Event()
        # Or a peer that is no browser could fill the log with tracebacks.
        logging.getLogger("aiohttp.server").addFilter(_is_own_fault)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join(SHUTDOWN_S)

    def wait(self, until: threading.Event) -> None:
        while not until.wait(WATCH_S):
            if not self._thread.is_alive():
                raise PdstreamError("the dashboard's server has failed.")

    async def _serve(self) -> None:
        server = DashboardServer(self._source, self._listener.access)
        runner = web.AppRunner(server.app, access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        await web.SockSite(runner, self._listener.sock, ssl_context=self._listener.tls).start()
        source_task = asyncio.create_task(self._source.run())
        try:
            while not self._stopping.is_set() and not source_task.done():
                if server.sockets:
                    self.has_client.set()
                await asyncio.sleep(WATCH_S)
        finally:
            await asyncio.gather(*(socket.close() for socket in list(server.sockets)))
            await runner.cleanup()
        if source_task.done():
            source_task.result()


def _is_own_fault(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


class DashboardServer:
    """The aiohttp application: static files, the page's WebSocket and reports."""

    def __init__(self, source: DashboardSource, access: AccessPolicy) -> None:
        self._source = source
        self._files = {
            f.name: f.read_bytes() for f in files(__package__).joinpath("static").iterdir()
        }
        self._reporting = asyncio.Lock()
        self._past_replays = 0
        self.sockets: set[web.WebSocketResponse] = set()
        self.app = web.Application(middlewares=[access.guard])
        self.app.add_routes(
            [
                web.get("/", self._static),
                web.get("/static/{name}", self._static),
                web.get("/live", self._live),
                web.get("/report", self._report, allow_head=False),
            ]
        )
        self.app.on_response_prepare.append(_add_headers)

    async def _static(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._files:
            raise web.HTTPNotFound
        kind = TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(
            max_msg_size=LARGEST_REQUEST_BYTES, compress=False, timeout=1
        )
        await socket.prepare(request)
        self.sockets.add(socket)
        try:
            if name := request.query.get("visit"):
                await self._replay_past(socket, name)
            else:
                await PageClient(socket, self._source).serve()
        except InputError as error:
            await socket.close(code=REFUSED, message=str(error).encode())
        finally:
            self.sockets.discard(socket)
        return socket

    async def _replay_past(self, socket: web.WebSocketResponse, name: str) -> None:
        source = await asyncio.to_thread(self._source.past_visit, name)
        if self._past_replays >= MOST_PAST_REPLAYS:
            raise InputError(f"{MOST_PAST_REPLAYS} past visits are open already. Close one.")
        self._past_replays += 1
        playing = asyncio.create_task(source.run())
        try:
            await PageClient(socket, source).serve()
        finally:
            self._past_replays -= 1
            playing.cancel()
            with suppress(asyncio.CancelledError):
                await playing

    async def _report(self, request: web.Request) -> web.Response:
        name = request.query.get("visit", "")
        try:
            arguments = await asyncio.to_thread(self._source.report_arguments, name)
            async with self._reporting:
                page = await render_report(arguments)
        except InputError as error:
            raise web.HTTPNotFound(text=f"pdstream: {error}") from error
        except PdstreamError as error:
            raise web.HTTPUnprocessableEntity(text=f"pdstream: {error}") from error
        headers = {"Content-Security-Policy": REPORT_POLICY}
        return web.Response(body=page, content_type="text/html", charset="utf-8", headers=headers)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
