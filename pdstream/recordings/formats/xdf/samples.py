"""Reads the samples of one XDF stream, a bounded block at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Floats, Integers
from pdstream.core.errors import InputError
from pdstream.recordings.formats.mcap.schema import LATEST_S
from pdstream.recordings.formats.xdf.chunks import MAGIC, DamagedChunkError, Tag, read_head
from pdstream.recordings.formats.xdf.clock import Synchroniser
from pdstream.recordings.formats.xdf.decoding import StoredSamples, decode
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.text import open_bytes


class XdfBlock(NamedTuple):
    """Consecutive samples of one XDF stream, with their times."""

    times_s: Floats
    # `(time, channels)`, in the stream's own format.
    values: NDArray[Any]
    # The byte at which its chunk begins.
    at: int = 0


def read_blocks(entry: XdfEntry) -> Iterator[XdfBlock]:
    """Yields a stream's blocks, none of them empty.

    Their times are on the recorder's clock, with all their jitter.
    """
    clock, left = Synchroniser(entry.clock_segments), entry.count
    for stamps_s, values, at in _stored(entry) if left else ():
        stamps_s, values, left = stamps_s[:left], values[:left], left - len(values)
        if not (is_timed := ~np.isnan(stamps_s)).all():
            stamps_s, values = stamps_s[is_timed], values[is_timed]
        if len(values):
            times_s = clock.push(stamps_s)
            if not np.abs(times_s).max() < LATEST_S:
                raise InputError(
                    f"{entry.place}: its clock offsets are damaged. Copy the file again."
                )
            yield XdfBlock(times_s, values, at)
        if left <= 0:
            return


def _stored(entry: XdfEntry) -> Iterator[XdfBlock]:
    """Yields the samples of the intact chunks. One that damage has left with no time has NaN."""
    at, last_s, stamps = len(MAGIC), 0.0, 0
    strays = np.array(entry.stray_stamps, np.int64)
    with open_bytes(entry.path) as file:
        while at < entry.end:
            if damage := entry.damage.get(at):
                # Counting on from the stamp before would close the gap up.
                last_s = np.nan if damage.stream_id in (None, entry.stream_id) else last_s
                at = damage.end
                continue
            try:
                if not (chunk := read_head(file, at)):
                    raise EOFError
                is_own = chunk.tag == Tag.SAMPLES and chunk.stream_id == entry.stream_id
                following = entry.damage.get(chunk.end)
                pieces = decode(entry.place, entry.description, file, chunk.end) if is_own else ()
                for stored in pieces:
                    first, stamps = stamps, stamps + len(stored.stamps_s)
                    own = strays[slice(*strays.searchsorted([first, stamps]))] - first
                    times_s = _times_s(stored, own, last_s, entry.description.period_s)
                    last_s = float(times_s[-1])
                    if following and following.may_begin_earlier and file.tell() == chunk.end:
                        times_s[-1] = np.nan
                    yield XdfBlock(times_s, stored.values, at)
            except (EOFError, DamagedChunkError):
                raise InputError(
                    f"{entry.path}, byte {at}: it changed while it was read. Read it again."
                ) from None
            at = chunk.end


def _times_s(stored: StoredSamples, strays: Integers, last_s: float, period_s: float) -> Floats:
    """Every sample's time. One with no stamp comes a period after the one before."""
    stamps_s, is_stamped = np.append(last_s, stored.stamps_s), stored.is_stamped
    stamps_s[1 + strays] = np.nan
    if len(stored.stamps_s) == len(is_stamped):
        return stamps_s[1:]
    anchors = np.cumsum(is_stamped)
    periods = np.arange(len(anchors)) - np.append(-1, np.flatnonzero(is_stamped))[anchors]
    times_s: Floats = stamps_s[anchors] + periods * period_s
    return times_s
