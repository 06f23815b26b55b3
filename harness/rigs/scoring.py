"""Runs commands in this process, or in another to cut them short."""

import os
import subprocess
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from logging import getLogger
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import NamedTuple

import psutil

from harness.support import COMMAND
from pdstream.cli.main import app

# A job that says how many threads it may use, of a library that it is the first to load too.
THREADS = """
__import__("scipy.linalg") and (
    {pool["num_threads"] for pool in __import__("threadpoolctl").threadpool_info()},
    __import__("os").environ["OMP_NUM_THREADS"],
)
"""
MANY_THREADS = {"OMP_NUM_THREADS": "4", "OPENBLAS_NUM_THREADS": "4"}


class Ran(NamedTuple):
    exit_code: int
    stdout: str
    warnings: list[str]


def run_here(*arguments):
    log, held = getLogger("pdstream"), BufferingHandler(10**6)
    log.addHandler(held)
    try:
        with redirect_stdout(stdout := StringIO()):
            exit_code = app(list(map(str, arguments)), standalone_mode=False)
    finally:
        log.removeHandler(held)
    return Ran(exit_code or 0, stdout.getvalue(), [record.getMessage() for record in held.buffer])


@contextmanager
def running(*arguments):
    """Its output is read as it comes."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], text=True, **pipes) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in (*psutil.Process(process.pid).children(), process):
                    each.kill()


def journals():
    return list(Path(os.environ["PDSTREAM_CACHE"]).glob("scores/*"))
