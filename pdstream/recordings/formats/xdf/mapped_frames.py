"""Turns another maker's stream into a pipeline's frames, with its lost samples as gaps."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import Frame
from pdstream.core.limits import LARGEST_SIGNAL
from pdstream.kinds.audio import AUDIO
from pdstream.recordings.formats.xdf.frames import XdfFraming, as_floats, even_frames, runs_between
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.formats.xdf.jitter import Dejitterer
from pdstream.recordings.formats.xdf.losses import count_losses, spread_losses
from pdstream.recordings.formats.xdf.mapping import ChannelMapping, UnusableStreamError
from pdstream.recordings.formats.xdf.samples import XdfBlock, read_blocks
from pdstream.recordings.tables.sample_times import RATE_TOLERANCE, round_rate

# Under half, so that frames on a drifting clock still meet.
TOLERANCE_PERIODS = 0.25
# A shorter segment of jittery stamps says little about the rate.
SHORTEST_RATE_CHECK_S = 5.0
# Damage changes a few samples. With more, the stream's format or unit is wrong.
MOST_GARBLED, GARBLED_SHARE = 1000, 0.01
# Shares of the samples that jitter may hide the loss of. Outside them, the rate is off.
LEAST_HIDDEN, MOST_HIDDEN = 0.001, 0.25


def mapped_framing(entry: XdfEntry, mapping: ChannelMapping) -> XdfFraming:
    """Frames a stream for a pipeline, so that lost samples stay a gap.

    Raises `UnusableStreamError`.
    """
    rate_hz, is_sound = mapping.stream.rate_hz, mapping.stream.kind == AUDIO.kind

    # Counted by their block, since the stream is read several times.
    garbled: dict[tuple[int, float], int] = {}

    def converted() -> Iterator[XdfBlock]:
        for block in read_blocks(entry):
            with np.errstate(all="ignore"):
                values = as_floats(block.values[:, mapping.columns]) * mapping.scales
            if (is_garbled := (np.abs(values) > LARGEST_SIGNAL).any(axis=1)).any():
                garbled[block.at, block.times_s[0]] = int(is_garbled.sum())
                values[is_garbled] = np.nan
                if sum(garbled.values()) > min(MOST_GARBLED, 1 + GARBLED_SHARE * entry.count):
                    raise UnusableStreamError(
                        f"at byte {block.at} a value is no measurement. Copy it again"
                    )
            yield block._replace(values=values)

    fitted, notes = _fit_with_losses(entry, converted, rate_hz, is_sound=is_sound)
    notes = [*mapping.notes, *notes]
    if garbled:
        notes.append(f"{sum(garbled.values())} of its samples are damaged, and stay a gap")
    stream = replace(mapping.stream, rate_hz=AUDIO.rate_hz) if is_sound else mapping.stream

    def frames() -> Iterator[tuple[Frame, int]]:
        blocks = (block for block, _ in fitted.blocks())
        if stream.rate_hz != rate_hz:
            blocks = (block for block in resampled(fitted.blocks(), rate_hz) if len(block.values))
        for block in blocks:
            yield from even_frames(stream, block, TOLERANCE_PERIODS / stream.rate_hz)

    return XdfFraming(stream, frames, {}, notes)


def _fit_with_losses(
    entry: XdfEntry, read: Callable[[], Iterator[XdfBlock]], rate_hz: float, *, is_sound: bool
) -> tuple[Dejitterer, list[str]]:
    """Fits a stream's stamps, by the count of losses that agrees with its rate."""
    fitted = Dejitterer(entry, lambda: count_losses(read(), rate_hz), rate_hz)
    if not fitted.lines:
        raise UnusableStreamError("none of its samples has a time. Copy the file again")
    line = max(fitted.lines, key=lambda line: line.count)
    is_jittery = line.jitter_s * rate_hz > TOLERANCE_PERIODS
    if (
        is_jittery
        and not is_sound
        and LEAST_HIDDEN < abs(line.period_s * rate_hz - 1) < MOST_HIDDEN
    ):
        spread = Dejitterer(entry, lambda: spread_losses(read(), rate_hz), rate_hz)
        other = max(spread.lines, key=lambda line: line.count)
        if abs(other.period_s * rate_hz - 1) < abs(line.period_s * rate_hz - 1) / 2:
            notes = [*_checked(spread, rate_hz)]
            return spread, [
                *notes,
                f"if its true rate is under {rate_hz:g} Hz, give it with --rate",
            ]
    return fitted, [*_checked(fitted, rate_hz)]


def _checked(fitted: Dejitterer, rate_hz: float) -> Iterator[str]:
    """Checks the fitted rate against the stated one, and yields warnings.

    At a wrong rate, a walk would seem faster or slower than it was.
    """
    longest = max(fitted.lines, key=lambda line: line.count)
    for line in fitted.lines:
        is_long_enough = line is longest or line.count > SHORTEST_RATE_CHECK_S * rate_hz
        if is_long_enough and abs(line.period_s * rate_hz - 1) > RATE_TOLERANCE:
            found_hz = round_rate(1 / line.period_s) if 1e-6 < line.period_s < 1e3 else 0
            raise UnusableStreamError(
                f"its stamps give {found_hz:g} Hz from {line.first_s:.1f} s on, and not "
                f"{rate_hz:g}. If that is its true rate, give it with --rate"
            )
    for before, after in pairwise(fitted.lines):
        if after.start_s < before.start_s + before.duration_s:
            raise UnusableStreamError(
                f"its time runs back to {after.start_s:.1f} s. Split the file there"
            )
    if lost := sum(round(line.last_position) + 1 - line.count for line in fitted.lines):
        yield f"by its stamps it lost {lost} of its samples, which stay a gap"
    if longest.jitter_s * rate_hz > TOLERANCE_PERIODS:
        yield (
            f"its stamps jitter by {1000 * longest.jitter_s:.1f} ms, so a loss of about that "
            "length may go unseen"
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
        for start, end in runs_between(is_new[1:]):
            if is_new[start]:
                yield timed(values[:0], last=True)
                resampler.clear()
                next_s, step_s = times_s[start], period_s * rate_hz / AUDIO.rate_hz
            yield timed(values[start:end])
        due_s = times_s[-1] + period_s
    yield timed(np.empty((0, 1)), last=True)
