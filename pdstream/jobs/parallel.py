"""Spreads independent jobs over this machine's processes, or over a cluster's."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, TypeAlias

from joblib import Parallel, cpu_count, delayed, parallel_config

from pdstream.core.errors import InputError
from pdstream.core.extras import require_extra
from pdstream.jobs.job import Item, JobOutcome, Result, run_job

if TYPE_CHECKING:
    from pdstream.jobs.cluster.dispatch import Cluster
    from pdstream.jobs.inputs import JobInput

# A number of processes, a cluster, or None for a process on every core.
Workers: TypeAlias = "int | Cluster | None"

# joblib replaces a worker whose memory has grown. No job is lost, so the user need not hear of it.
warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
# Nor of the jobs that an error or Ctrl-C has made needless.
warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")


def map_in_order(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: Workers
) -> Iterator[Result]:
    """Yields each result as soon as those before it have come."""
    if isinstance(jobs, int | None):
        finished = _in_processes(work, items, jobs)
    else:
        finished = jobs.run_on_items(work, items)
    return (outcome.unwrap() for outcome in in_order(finished))


def run_on_files(
    work: Callable[["JobInput"], Result], job_inputs: Sequence["JobInput"], jobs: Workers
) -> Iterator[tuple[int, JobOutcome[Result]]]:
    """Runs jobs that read files, and yields each with its index as it ends."""
    if isinstance(jobs, int | None):
        return _in_processes(work, job_inputs, jobs)
    return jobs.run_on_files(work, job_inputs)


def in_order(numbered: Iterable[tuple[int, Item]]) -> Iterator[Item]:
    """Yields numbered items in the order of their numbers.

    >>> list(in_order([(1, "b"), (0, "a"), (2, "c")]))
    ['a', 'b', 'c']
    """
    early, due = {}, 0
    for index, item in numbered:
        early[index] = item
        while due in early:
            yield early.pop(due)
            due += 1


def _in_processes(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int | None
) -> Iterator[tuple[int, JobOutcome[Result]]]:
    count = max(1, min(jobs or cpu_count(), len(items)))
    start = {"initializer": _end_with, "initargs": (os.getpid(),)}
    with parallel_config("loky", inner_max_num_threads=1, **start):
        # A batch would hold back its finished jobs, and lose them if the run is interrupted.
        processes = Parallel(count, return_as="generator_unordered", batch_size=1)
    yield from processes(delayed(_numbered)(work, *each) for each in enumerate(items))


def _numbered(
    work: Callable[[Item], Result], index: int, item: Item
) -> tuple[int, JobOutcome[Result]]:
    return index, run_job(work, item)


def _end_with(parent: int) -> None:
    """Makes this worker exit when its parent has gone.

    A command that is killed would leave its workers running, with its output held open.
    """

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # On Windows a process keeps the id of its parent for ever.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_workers(
    jobs: int | None, address: str | None, pipeline_name: str | None
) -> Iterator[Workers]:
    """Opens the workers that --jobs or --cluster names.

    With no pipeline's name, any pipeline may be used.
    """
    if address is None:
        yield jobs
        return
    if jobs:
        raise InputError("--jobs counts this machine's processes. With --cluster, leave it out.")
    require_extra("cluster", "--cluster")
    from pdstream.jobs.cluster.connection import SchedulerConnection
    from pdstream.jobs.cluster.dispatch import Cluster

    with closing(SchedulerConnection(address)) as connection:
        yield Cluster(connection, pipeline_name)
