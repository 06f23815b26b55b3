"""Replays a past visit to one page, from a subprocess that analyses its files again."""

import asyncio

import msgpack

from pdstream.recordings import mcap_format
from pdstream.web.dashboard.board import Board
from pdstream.web.dashboard.helpers import helper
from pdstream.web.dashboard.playback import Playback, Programme
from pdstream.web.visit_files import PastVisit, date_text

READ_BYTES = 2**16


class PastPlayback(Playback):
    """The replay of a past visit, whose messages come from a reanalysis subprocess."""

    def __init__(self, visit: PastVisit) -> None:
        title, self._path = f"Visit of {date_text(visit.began)}", str(visit.path)
        super().__init__(Programme(title, visit=visit.details, report_arguments=[self._path]))

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._fill())
                tasks.create_task(super().run())
        finally:
            self.tape.close()

    async def _fill(self) -> None:
        items = msgpack.Unpacker()
        async with helper("pdstream.web.dashboard.analyst", self._path) as process:
            assert process.stdout
            while chunk := await process.stdout.read(READ_BYTES):
                items.feed(chunk)
                for item in items:
                    if isinstance(item, bytes):
                        self.tape.add(mcap_format.unpack(item))
                    elif isinstance(item, dict):
                        self._info.models, self.board = item, Board(item)
                    else:
                        self.failure = item
                # A read that finds bytes waiting does not yield to the pages.
                await asyncio.sleep(0)
        if self.tape.ending is None:
            self.failure = self.failure or "the analysis stopped before the end of the visit."
            self.tape.ending = {}
