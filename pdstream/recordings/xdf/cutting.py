"""Cuts timed blocks of a stream into frames, and resamples sound to 16 kHz."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from pdstream.arrays import Floats
from pdstream.bus.frames import AUDIO, Frame, Stream
from pdstream.recordings.xdf.samples import XdfBlock

# Well within the time for which one foot waits for the other.
LONGEST_FRAME_S = 1.0


def even_frames(stream: Stream, block: XdfBlock, tolerance_s: float) -> Iterator[tuple[Frame, int]]:
    """Cuts a block of a steady stream into frames.

    A frame ends before its rate would put a sample further than `tolerance_s` from its time.
    """
    times_s, counted_s = block.times_s, np.arange(len(block.times_s)) / stream.rate_hz
    deviations = np.rint((times_s - times_s[0] - counted_s) / tolerance_s)
    seconds = counted_s // LONGEST_FRAME_S
    for start, end in _runs((deviations[1:] != deviations[:-1]) | (seconds[1:] != seconds[:-1])):
        yield Frame(stream, float(times_s[start]), block.values[start:end]), block.at


def uneven_frames(stream: Stream, block: XdfBlock) -> Iterator[tuple[Frame, int]]:
    times_s, values = block.times_s, as_floats(block.values)
    seconds = (times_s - times_s[0]) // LONGEST_FRAME_S
    for start, end in _runs((times_s[1:] < times_s[:-1]) | (seconds[1:] != seconds[:-1])):
        t = float(times_s[start])
        yield (
            Frame(stream, t, np.column_stack([times_s[start:end] - t, values[start:end]])),
            block.at,
        )


def resampled(blocks: Iterable[tuple[XdfBlock, float]], rate_hz: float) -> Iterator[XdfBlock]:
    """Resamples sound to 16 kHz: each unbroken run apart, so that none is made up in a gap."""
    import soxr

    resampler = soxr.ResampleStream(rate_hz, AUDIO.rate_hz, 1, dtype="float64")
    due_s, next_s, step_s = -np.inf, 0.0, 0.0

    def timed(values: Floats, *, last: bool = False) -> XdfBlock:
        nonlocal next_s
        sound = resampler.resample_chunk(np.ascontiguousarray(values), last=last)
        start_s, next_s = next_s, next_s + len(sound) * step_s
        return XdfBlock(start_s + np.arange(len(sound)) * step_s, sound)

    for (times_s, values, _), period_s in blocks:
        is_new = np.abs(times_s - np.append(due_s, times_s[:-1] + period_s)) > 0.5 / rate_hz
        for start, end in _runs(is_new[1:]):
            if is_new[start]:
                yield timed(values[:0], last=True)
                resampler.clear()
                next_s, step_s = times_s[start], period_s * rate_hz / AUDIO.rate_hz
            yield timed(values[start:end])
        due_s = times_s[-1] + period_s
    yield timed(np.empty((0, 1)), last=True)


def as_floats(values: Any) -> Floats:
    # Widening a signalling NaN counts as an invalid operation.
    with np.errstate(invalid="ignore"):
        return np.asarray(values, float)


def _runs(is_cut: Any) -> Iterator[tuple[int, int]]:
    """Yields the start and end of each run. `is_cut` lies between each two samples."""
    return pairwise([0, *(np.flatnonzero(is_cut) + 1).tolist(), len(is_cut) + 1])
