"""Spreads work that releases the GIL over threads.

There are as many as the numerical libraries may use at that moment. So whatever holds those to
one thread holds these too: `OMP_NUM_THREADS=1`, or `threadpoolctl.threadpool_limits(1)`.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy  # noqa: F401  # It brings the library whose limit is followed.
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def over_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Maps work over items, and returns the results in order. No thread outlives the call.

    >>> over_threads(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def thread_count() -> int:
    """The BLAS library's limit on threads, or 1 where it does not tell."""
    return min((library.num_threads or 1 for library in _blas().lib_controllers), default=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
