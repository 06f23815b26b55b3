"""How long jobs report their progress, without knowing where it is shown."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class ProgressTracker(Protocol):
    """Wraps an iterable, to report the progress of a loop over it."""

    def __call__(self, items: Iterable[Item], total: int, label: str, /) -> Iterable[Item]: ...


def no_progress(items: Iterable[Item], total: int, label: str, /) -> Iterable[Item]:
    return items
