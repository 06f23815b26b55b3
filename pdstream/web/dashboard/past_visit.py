"""Reports and replays of past visits, which are computed in low-priority subprocesses."""

import asyncio
import os
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import msgpack

from pdstream.core.cpu import ONE_THREAD
from pdstream.core.errors import PdstreamError
from pdstream.recordings.formats.mcap import schema as mcap_schema
from pdstream.web.dashboard.playback import Playback, ReplayInfo
from pdstream.web.dashboard.state import DashboardState
from pdstream.web.visit_files import PastVisit, date_text

NICENESS = 10
READ_BYTES = 2**16


@asynccontextmanager
async def low_priority_process(
    module: str, *arguments: str, errors: int = DEVNULL
) -> AsyncIterator[Process]:
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", module, *arguments),
        stdin=DEVNULL,
        stdout=PIPE,
        stderr=errors,
        env=os.environ | ONE_THREAD,
    )
    try:
        with suppress(AttributeError, OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, NICENESS)
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


async def render_report(arguments: list[str]) -> bytes:
    with TemporaryDirectory(prefix="pdstream-") as folder:
        page = Path(folder, "report.html")
        async with low_priority_process(
            "pdstream", "report", *arguments, f"--out={page}", errors=PIPE
        ) as process:
            _, stderr = await process.communicate()
        if process.returncode:
            lines = stderr.decode(errors="replace").splitlines() or ["it was stopped."]
            raise PdstreamError(f"no report: {lines[-1].removeprefix('pdstream: ')}")
        return page.read_bytes()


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
        async with low_priority_process(
            "pdstream.web.dashboard.reanalysis_worker", self._path
        ) as process:
            assert process.stdout
            while chunk := await process.stdout.read(READ_BYTES):
                items.feed(chunk)
                for item in items:
                    if isinstance(item, bytes):
                        self.buffer.add(mcap_schema.unpack(item))
                    elif isinstance(item, dict):
                        self._info.models, self.dashboard = item, DashboardState(item)
                    else:
                        self.failure = item
                # A read that finds bytes waiting does not yield to the pages.
                await asyncio.sleep(0)
        if self.buffer.ending is None:
            self.failure = self.failure or "the analysis stopped before the end of the visit."
            self.buffer.ending = {}
