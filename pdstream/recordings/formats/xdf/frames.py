"""Turns one numeric stream of an XDF file into frames."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.core.limits import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, is_possible_rate
from pdstream.kinds.registry import declared_kinds
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.formats.xdf.jitter import Dejitterer
from pdstream.recordings.formats.xdf.mapping import make_of
from pdstream.recordings.formats.xdf.samples import XdfBlock, read_blocks

# Well within the time for which one foot waits for the other.
LONGEST_FRAME_S = 1.0
EXACT_S = 1e-6
LONGEST_OVERLAP_S = 0.05
EXACT_INTEGERS = 2**53


def even_frames(stream: Stream, block: XdfBlock, tolerance_s: float) -> Iterator[tuple[Frame, int]]:
    """Cuts a block of a steady stream into frames.

    A frame ends before its rate would put a sample further than `tolerance_s` from its time.
    """
    times_s, counted_s = block.times_s, np.arange(len(block.times_s)) / stream.rate_hz
    deviations = np.rint((times_s - times_s[0] - counted_s) / tolerance_s)
    seconds = counted_s // LONGEST_FRAME_S
    for start, end in runs_between(
        (deviations[1:] != deviations[:-1]) | (seconds[1:] != seconds[:-1])
    ):
        yield Frame(stream, float(times_s[start]), block.values[start:end]), block.at


def uneven_frames(stream: Stream, block: XdfBlock) -> Iterator[tuple[Frame, int]]:
    times_s, values = block.times_s, as_floats(block.values)
    seconds = (times_s - times_s[0]) // LONGEST_FRAME_S
    for start, end in runs_between((times_s[1:] < times_s[:-1]) | (seconds[1:] != seconds[:-1])):
        t = float(times_s[start])
        yield (
            Frame(stream, t, np.column_stack([times_s[start:end] - t, values[start:end]])),
            block.at,
        )


def as_floats(values: Any) -> Floats:
    # Widening a signalling NaN counts as an invalid operation.
    with np.errstate(invalid="ignore"):
        return np.asarray(values, float)


def runs_between(is_cut: Any) -> Iterator[tuple[int, int]]:
    """Yields the start and end of each run. `is_cut` lies between each two samples."""
    return pairwise([0, *(np.flatnonzero(is_cut) + 1).tolist(), len(is_cut) + 1])


@dataclass(frozen=True)
class XdfFraming:
    """One XDF stream as frames: their description, a reader of them, and warnings."""

    stream: Stream
    # Each frame with the byte at which its chunk begins.
    frames: Callable[[], Iterator[tuple[Frame, int]]]
    # More keys for each frame's body.
    body: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def native_framing(entry: XdfEntry) -> XdfFraming:
    """Frames one of pdstream's own streams, whose stamps are sample times already."""
    own = entry.description
    make = make_of(own) if own.make is None else own.make
    stream = Stream(own.kind or "", own.rate_hz, _labels(entry), own.units, own.simulated, make)
    stream = replace(stream, layout=own.layout, placement=own.placement)

    def frames() -> Iterator[tuple[Frame, int]]:
        for block in _require_forward_time(entry, read_blocks(entry)):
            if own.format.startswith("int"):
                block = block._replace(values=as_floats(block.values))
            yield from (
                even_frames(stream, block, EXACT_S) if own.rate_hz else uneven_frames(timed, block)
            )

    timed = stream if own.rate_hz else _with_time(stream)
    return XdfFraming(timed, frames, {} if own.analysed else {"analysed": False})


def stored_framing(entry: XdfEntry, kind: str, without: Sequence[int] = ()) -> XdfFraming:
    """Frames a stream with its values as they are, at the times that pyxdf gives."""
    own, labels = entry.description, _labels(entry)
    kind = f"other_{kind}" if kind in declared_kinds() else kind
    kept = [column for column in range(len(labels)) if column not in without]
    labels, units = (tuple(names[column] for column in kept) for names in (labels, own.units))
    stream = Stream(kind, own.rate_hz, labels, units, own.simulated, make_of(own))
    body = {"xdf": {"name": own.name, "type": own.type, "rate_hz": own.rate_hz}}
    fitted, timed = fit_dejitterer(entry), _with_time(stream)
    periods_s = [line.period_s for line in fitted.lines] if fitted else [0.0]
    is_steady = all(1 / HIGHEST_RATE_HZ <= step_s <= 1 / LOWEST_RATE_HZ for step_s in periods_s)
    if fitted and is_steady and is_possible_rate(own.rate_hz):

        def even() -> Iterator[tuple[Frame, int]]:
            for block, period_s in fitted.blocks():
                measured = replace(stream, rate_hz=float(f"{1 / period_s:.12g}"))
                yield from even_frames(
                    measured, block._replace(values=block.values[:, kept]), EXACT_S
                )

        return XdfFraming(stream, even, body)

    def uneven() -> Iterator[tuple[Frame, int]]:
        for block in timed_blocks(entry, fitted):
            yield from uneven_frames(timed, block._replace(values=block.values[:, kept]))

    is_rounded = own.format == "int64" and any(
        max(-int(block.values.min()), int(block.values.max())) > EXACT_INTEGERS
        for block in read_blocks(entry)
    )
    return XdfFraming(
        timed, uneven, body, ["its integers are rounded to 53 bits"] if is_rounded else []
    )


def fit_dejitterer(entry: XdfEntry) -> Dejitterer | None:
    """Fits a steady stream's stamps. None for a stream whose stamps are used as they are."""
    own = entry.description
    if not own.rate_hz or own.can_drop_samples:
        return None
    return Dejitterer(entry, partial(_with_no_losses, entry), own.rate_hz)


def timed_blocks(entry: XdfEntry, fitted: Dejitterer | None) -> Iterator[XdfBlock]:
    return (block for block, _ in fitted.blocks()) if fitted else read_blocks(entry)


def _with_no_losses(entry: XdfEntry) -> Iterator[tuple[XdfBlock, Integers]]:
    return ((block, np.zeros(len(block.times_s), np.int64)) for block in read_blocks(entry))


def _require_forward_time(entry: XdfEntry, blocks: Iterable[XdfBlock]) -> Iterator[XdfBlock]:
    """Passes blocks on, and refuses time that runs backwards.

    A pipeline would skip samples from the past with no warning.
    """
    last_s = -np.inf
    for block in blocks:
        reached_s = np.maximum(np.maximum.accumulate(block.times_s), last_s)
        if (is_back := block.times_s < reached_s - LONGEST_OVERLAP_S).any():
            raise InputError(
                f"{entry.place}, byte {block.at}: time runs back to "
                f"{block.times_s[is_back][0]:.3f} s. Split the file there."
            )
        last_s = reached_s[-1]
        yield block


def _with_time(stream: Stream) -> Stream:
    channels, units = ("time", *stream.channels), ("s", *stream.units)
    return replace(stream, rate_hz=IRREGULAR, channels=channels, units=units)


def _labels(entry: XdfEntry) -> tuple[str, ...]:
    labels = enumerate(entry.description.labels, 1)
    return tuple(label or f"channel_{number}" for number, label in labels)
