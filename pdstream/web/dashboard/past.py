"""Replays a past visit to one page, from a subprocess that analyses its files again."""

import asyncio

import msgpack

from pdstream.recordings import mcap_format
from pdstream.web.dashboard.board import DashboardState
from pdstream.web.dashboard.helpers import low_priority_process
from pdstream.web.dashboard.playback import Playback, ReplayInfo
from pdstream.web.visit_files import PastVisit, date_text

READ_BYTES = 2**16


class PastPlayback(Playback):
    """The replay of a past visit, whose messages come from a reanalysis subprocess."""

    def __init__(self, visit: PastVisit) -> None:
        title, self._path = f"Visit of {date_text(visit.began)}", str(visit.path)
        super().__init__(ReplayInfo(title, visit=visit.details, report_arguments=[self._path]))

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._fill())
                tasks.create_task(super().run())
        finally:
            self.buffer.close()

    async def _fill(self) -> None:
        items = msgpack.Unpacker()
        async with low_priority_process("pdstream.web.dashboard.analyst", self._path) as process:
            assert process.stdout
            while chunk := await process.stdout.read(READ_BYTES):
                items.feed(chunk)
                for item in items:
                    if isinstance(item, bytes):
                        self.buffer.add(mcap_format.unpack(item))
                    elif isinstance(item, dict):
                        self._info.models, self.dashboard = item, DashboardState(item)
                    else:
                        self.failure = item
                # A read that finds bytes waiting does not yield to the pages.
                await asyncio.sleep(0)
        if self.buffer.ending is None:
            self.failure = self.failure or "the analysis stopped before the end of the visit."
            self.buffer.ending = {}
