"""Spreads independent jobs over processes."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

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
    with threadpool_limits(1):
        return work(item)
