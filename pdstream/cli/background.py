"""Output from a background thread, so that a blocked terminal or pipe cannot stall the daemon."""

import logging
import queue
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Generic, TypeVar

from pdstream.daemon.systemd import log_line

Item = TypeVar("Item")
QUEUE_ITEMS = 1000
CLOSING_S = 1.0


class BackgroundConsumer(Generic[Item]):
    """Hands items to `consume` in a thread of its own, and drops them if that falls far behind."""

    def __init__(self, consume: Callable[[Iterator[Item]], object]) -> None:
        self._queue: queue.SimpleQueue[Item | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=consume, args=[self._items()], daemon=True)
        self._thread.start()

    def put(self, item: Item) -> None:
        if self._queue.qsize() < QUEUE_ITEMS:
            self._queue.put(item)

    def close(self) -> bool:
        """Ends the items, waits briefly for the thread, and returns whether it finished."""
        self._queue.put(None)
        self._thread.join(CLOSING_S)
        return not self._thread.is_alive()

    def _items(self) -> Iterator[Item]:
        while (item := self._queue.get()) is not None:
            yield item


class BackgroundLogHandler(logging.Handler):
    """A log handler that writes to standard error from a background thread."""

    def __init__(self) -> None:
        super().__init__()
        self.lines = BackgroundConsumer(_print_lines)

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.put(log_line(record))


def _print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        with suppress(OSError):
            print(line, file=sys.stderr, flush=True)
