"""Runs the dashboard's server in a thread of its own."""

import asyncio
import logging
import threading
from typing import Self

from aiohttp import web
from aiohttp.http import HttpProcessingError

from pdstream.errors import PdstreamError
from pdstream.web.dashboard.door import Listener
from pdstream.web.dashboard.server import DashboardServer
from pdstream.web.dashboard.show import DashboardSource

WATCH_S, SHUTDOWN_S = 0.1, 3.0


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
