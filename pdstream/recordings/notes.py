"""What a reader assumed or repaired, to be logged once and in few lines."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from pdstream.arrays import Integers

log = logging.getLogger(__name__)
Item = TypeVar("Item")


class ReadWarnings:
    """Collects what a reader assumed or repaired, and logs it once, in few lines."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._assumed: dict[str, None] = {}
        # The first line of each kind of fault, and the count.
        self._faults: dict[str, tuple[int, int]] = {}
        self._is_logged = False

    def add_assumption(self, what: str) -> None:
        self._assumed[what] = None

    def add_repair(self, what: str, lines: Integers) -> None:
        if len(lines):
            first, count = self._faults.get(what, (int(lines[0]), 0))
            self._faults[what] = first, count + len(lines)

    def logged_after(self, items: Iterable[Item]) -> Iterator[Item]:
        """Passes the items on, and then logs the warnings.

        They come only at the end, so that a damaged file gets its error and nothing else.
        """
        self._faults.clear()
        yield from items
        if self._is_logged:
            return
        self._is_logged = True
        if self._assumed:
            log.warning("%s: taking %s.", self._path, ", ".join(self._assumed))
        for what, (line, count) in self._faults.items():
            others = f" and {count - 1:,} more" if count > 1 else ""
            log.warning("%s, line %d%s: %s.", self._path, line, others, what)
