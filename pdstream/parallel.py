"""Spreads independent jobs over processes."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# joblib replaces a worker whose memory has grown. No job is lost, so the user need not hear of it.
warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)


def map_in_order(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int | None
) -> Iterator[Result]:
    """Yields results as they come. With `jobs` None, every core is used."""
    workers = max(1, min(jobs or cpu_count(), len(items)))
    calls = (delayed(_on_one_thread)(work, item) for item in items)
    yield from Parallel(workers, return_as="generator")(calls)


def _on_one_thread(work: Callable[[Item], Result], item: Item) -> Result:
    # Keeps workers from oversubscribing the cores, and results the same for any number of jobs.
    with _thread_pools(len(sys.modules)).limit(limits=1):
        return work(item)


@lru_cache(maxsize=1)
def _thread_pools(_module_count: int) -> ThreadpoolController:
    """Finding them takes longer than a small job, and only an import can bring a new one."""
    return ThreadpoolController()
