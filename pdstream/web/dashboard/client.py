"""The WebSocket connection of one open page."""

import asyncio
import json
import time
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from pdstream.core.errors import PdstreamError
from pdstream.web.dashboard.state import TICK_S, DashboardSource

REFRESH_S = 0.1
MOST_WAITING_REQUESTS = 200


class PageClient:
    """Sends views to one open page, and answers its commands.

    The page is sent the current view whenever it has drawn the last, so nothing queues.
    """

    def __init__(self, socket: web.WebSocketResponse, source: DashboardSource) -> None:
        self._socket, self._source = socket, source
        self._has_drawn = asyncio.Event()
        self._requests: asyncio.Queue[dict[str, Any]] = asyncio.Queue(MOST_WAITING_REQUESTS)
        self._selected_pipeline: str | None = None

    async def serve(self) -> None:
        """Serves the page until it closes."""
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in (self._send_views(), self._answer())]
            async for message in self._socket:
                with suppress(ValueError, RecursionError):
                    if message.type == WSMsgType.TEXT:
                        await self._receive(json.loads(message.data))
            for task in tasks:
                task.cancel()

    async def _receive(self, request: object) -> None:
        if not isinstance(request, dict):
            return
        if "command" in request:
            await self._requests.put(request)
        else:
            self._selected_pipeline = (
                name if isinstance(name := request.get("pipeline"), str) else None
            )
            self._has_drawn.set()

    async def _send_views(self) -> None:
        sent: dict[str, str] = {}
        while True:
            revision, due_s = self._source.dashboard.revision, time.monotonic() + REFRESH_S
            view = {
                name: _text(part)
                for name, part in self._source.view(self._selected_pipeline).items()
            }
            changed = (f'"{name}":{text}' for name, text in view.items() if sent.get(name) != text)
            await self._send('{"view":{' + ",".join(changed) + "}}")
            sent = view
            await self._has_drawn.wait()
            self._has_drawn.clear()
            while self._source.dashboard.revision == revision and time.monotonic() < due_s:
                await asyncio.sleep(TICK_S)

    async def _answer(self) -> None:
        """Answers requests one at a time, so that a pen's samples keep their order."""
        while True:
            request = await self._requests.get()
            answer = {"id": request.pop("id", None)}
            try:
                answer["result"] = await self._source.handle(str(request.pop("command")), request)
            except (PdstreamError, OverflowError) as error:
                answer["error"] = str(error)
            await self._send(_text(answer))

    async def _send(self, text: str) -> None:
        with suppress(ConnectionError):
            await self._socket.send_str(text)


def _text(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
