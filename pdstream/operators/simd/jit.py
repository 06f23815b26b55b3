"""The numba decorator that compiles every kernel."""

from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compiles on first use, keeps the machine code on disk, and releases the GIL."""
    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    # With no folder that it may write to, each process compiles for itself.
    with suppress(RuntimeError):
        kernel.enable_caching()
    return cast(Callable[Arguments, Result], kernel)
