"""Runs heavy work in subprocesses, at a lower priority than the daemon and the page."""

import asyncio
import os
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from pdstream.cores import ONE_THREAD
from pdstream.errors import PdstreamError

NICENESS = 10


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
