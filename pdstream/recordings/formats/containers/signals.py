"""A file of labelled signals, as each of these formats describes itself to the shared reading."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError, PdstreamError
from pdstream.core.limits import MOST_CHANNELS

# About how many values are read at once.
BLOCK_VALUES = 2**17
MOST_LISTED = 12


class Signal(NamedTuple):
    """One signal, as its file describes it."""

    label: str
    unit: str
    rate_hz: float
    # A label in pdstream's words, where the file says in other ways what the signal is.
    meaning: str | None = None

    @property
    def name(self) -> str:
        return self.label if self.meaning is None else self.meaning


class SignalBlock(NamedTuple):
    """A stretch of time with no break: its start, and the samples of each signal at its rate."""

    start_s: float
    signals: Sequence[Floats]


@dataclass(frozen=True)
class SignalFile:
    """A file's signals, a reader of their samples, and what it says of its sensors."""

    path: Path
    # With its article, such as "an EDF file".
    format: str
    signals: Sequence[Signal]
    # Reads the signals at those places, in order of time. A sample that is missing is NaN.
    read: Callable[[Sequence[int]], Iterable[SignalBlock]]
    # What was assumed or left out. `read` may add to them.
    notes: list[str] = field(default_factory=list)
    make: str = ""
    layout: str = ""
    is_simulated: bool = False
    # Why some of its signals cannot be used, with the cure, where only the format can tell.
    fault: str = ""
    # Whether `read` or the notes already say which samples are missing.
    explains_gaps: bool = False


def listed(labels: Sequence[str]) -> str:
    """The first few labels, for a message.

    >>> listed(["ECG", "EMG"]), listed("abcdefghijklmn")[-15:]
    ('ECG, EMG', 'k, l and 2 more')
    """
    shown = ", ".join(
        " ".join(label[:40].split()) or "(no label)" for label in labels[:MOST_LISTED]
    )
    return f"{shown} and {len(labels) - MOST_LISTED} more" if labels[MOST_LISTED:] else shown


def check_signal_count(path: Path, count: int) -> None:
    if count > MOST_CHANNELS:
        raise InputError(
            f"{path}: {count:,} signals, over the limit of {MOST_CHANNELS:,}. Save only those of "
            "the feet."
        )


@contextmanager
def library_faults(place: object, part: str) -> Iterator[None]:
    """Turns whatever a format's library raises on a damaged file into an `InputError`.

    The library's warnings are dropped, as the readers check for the same faults themselves.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except PdstreamError:
        raise
    except Exception as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:120].rstrip(".")
        raise InputError(
            f"{place}: {part} cannot be read ({cause or 'it is damaged'}). Copy or export it again."
        ) from error
