"""Printing: results go to standard output, and notices and progress to standard error."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

Item = TypeVar("Item")


def print_json(values: Mapping[str, Any]) -> None:
    print(json.dumps(values, allow_nan=False), flush=True)


def print_markdown(text: str) -> None:
    from rich.console import Console
    from rich.markdown import Markdown

    if sys.stdout.isatty():
        Console().print(Markdown(text))
    else:
        print(text.rstrip())


def notice(message: str) -> None:
    print("pdstream:", *message.splitlines(), file=sys.stderr, flush=True)


class NoticeHandler(logging.Handler):
    """A log handler that prints notices. It skips a repeat, as a file may be read twice."""

    def __init__(self) -> None:
        super().__init__()
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) != self._last:
            notice(message)
        self._last = message


def track(items: Iterable[Item], total: int, label: str, /) -> Iterator[Item]:
    """Shows progress: a bar on a terminal; in a log, a line for each quarter."""
    from rich import progress
    from rich.console import Console

    if sys.stderr.isatty():
        yield from progress.track(items, f"{label:12}", total, console=Console(stderr=True))
        return
    for done, item in enumerate(items, 1):
        if 4 * done // total > 4 * (done - 1) // total:
            notice(f"{label}: {done} of {total}")
        yield item
