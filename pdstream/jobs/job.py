"""Runs one job, in the same way in this process, in a worker process or on a cluster."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from logging.handlers import BufferingHandler
from typing import Generic, TypeVar, cast

from threadpoolctl import ThreadpoolController

from pdstream.core.cpu import ONE_THREAD
from pdstream.core.errors import PdstreamError

Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger("pdstream")


@dataclass(frozen=True)
class JobOutcome(Generic[Result]):
    """What a job gave or raised, and what it would have told the user."""

    result: Result | None = None
    error: Exception | None = None
    notices: tuple[str, ...] = ()

    def unwrap(self) -> Result:
        for notice in self.notices:
            log.warning("%s", notice)
        if self.error:
            raise self.error
        return cast(Result, self.result)


def run_job(work: Callable[[Item], Result], item: Item) -> JobOutcome[Result]:
    """Runs a job on one thread, and keeps its error and its warnings.

    It changes the state of the whole process meanwhile, so a process runs one at a time.
    """
    # Keeps workers from oversubscribing the cores, and results the same for any number of jobs.
    pools = _thread_pools(len(sys.modules))
    result, error = None, None
    with environment(ONE_THREAD), pools.limit(limits=1), _held_notices() as records:
        try:
            result = work(item)
        except PdstreamError as raised:
            error = raised
    return JobOutcome(result, error, tuple(record.getMessage() for record in records))


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values.keys() - before.keys():
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def _held_notices() -> Iterator[list[logging.LogRecord]]:
    held, before = BufferingHandler(sys.maxsize), (log.handlers, log.propagate)
    held.setLevel(logging.WARNING)
    log.handlers, log.propagate = [held], False
    try:
        yield held.buffer
    finally:
        log.handlers, log.propagate = before


@lru_cache(maxsize=1)
def _thread_pools(_module_count: int) -> ThreadpoolController:
    """The numerical libraries' thread pools.

    Finding them takes longer than a small job, and only an import can bring a new one.
    """
    return ThreadpoolController()
