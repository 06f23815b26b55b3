"""Reads the samples of one XDF stream, a bounded block at a time."""

import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.recordings.formats.mcap.schema import LATEST_S
from pdstream.recordings.formats.xdf.chunks import (
    PIECE_BYTES,
    SIZE_MISMATCH,
    Tag,
    damage_error,
    read_chunks,
    read_count,
    read_exactly,
)
from pdstream.recordings.formats.xdf.clock import Synchroniser
from pdstream.recordings.formats.xdf.header import FORMATS, TEXT
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.text import Bytes, open_bytes

STAMP = struct.Struct("<d")
LONGEST_TEXT_BYTES = 2**20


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
    for block in _stored(entry) if left else ():
        if not (np.abs(block.times_s[:left]) < LATEST_S).all():
            raise damage_error(entry.path, block.at, "a sample's stamp is no time")
        times_s = clock.push(block.times_s[:left])
        if not np.abs(times_s).max() < LATEST_S:
            raise InputError(f"{entry.place}: its clock offsets are damaged. Copy the file again.")
        yield XdfBlock(times_s, block.values[:left], block.at)
        if not (left := left - len(times_s)):
            return


def _stored(entry: XdfEntry) -> Iterator[XdfBlock]:
    decoder = (_TextDecoder if entry.description.format == TEXT else _NumericDecoder)(entry)
    with open_bytes(entry.path) as file:
        for chunk in read_chunks(entry.path, file, entry.end):
            if chunk.tag == Tag.SAMPLES and chunk.stream_id == entry.stream_id:
                try:
                    for times_s, values in decoder.read(file, read_count(file), chunk.end):
                        yield XdfBlock(times_s, values, chunk.at)
                except InputError:
                    raise
                except (EOFError, ValueError):
                    raise damage_error(entry.path, chunk.at, SIZE_MISMATCH) from None


class _NumericDecoder:
    """Decodes the chunks of a numeric stream.

    A sample is the byte 8 and a stamp, or the byte 0 and none, and then its values.
    """

    def __init__(self, entry: XdfEntry) -> None:
        self._dtype = np.dtype(FORMATS[entry.description.format])
        self._size = self._dtype.itemsize * len(entry.description.labels)
        runs = rb"(?:\x08.{%d})++|(?:\x00.{%d})++" % (STAMP.size + self._size, self._size)
        self._runs = re.compile(runs, re.DOTALL)
        self._period_s, self._last_s = entry.description.period_s, 0.0

    def read(self, file: Bytes, count: int, end: int) -> Iterator[tuple[Floats, NDArray[Any]]]:
        rest, unread = b"", end - file.tell()
        while count > 0:
            data = rest + read_exactly(file, step := min(unread, PIECE_BYTES))
            times_s, values, used = self._decode(data)
            rest, unread, count = data[used:], unread - step, count - len(times_s)
            if count < 0 or (not count and (rest or unread)):
                raise ValueError(SIZE_MISMATCH)
            yield times_s, values

    def _decode(self, data: bytes) -> tuple[Floats, NDArray[Any], int]:
        used, strides, counts = 0, [], []
        while run := self._runs.match(data, used):
            strides.append(1 + data[used] + self._size)
            counts.append((run.end() - used) // strides[-1])
            used = run.end()
        if not used:
            raise ValueError(SIZE_MISMATCH)
        if strides == [1 + STAMP.size + self._size]:
            rows = np.frombuffer(data, np.uint8, used).reshape(counts[0], -1)
            times_s = rows[:, 1 : 1 + STAMP.size].copy().view("<f8")[:, 0]
            values = rows[:, 1 + STAMP.size :].copy()
        else:
            sizes = np.repeat(strides, counts)
            starts, is_stamped = np.cumsum(sizes) - self._size, sizes > 1 + self._size
            stamps = _gathered(data, starts[is_stamped] - STAMP.size, STAMP.size)
            times_s = self._deduced(stamps.view("<f8")[:, 0], is_stamped)
            values = _gathered(data, starts, self._size)
        self._last_s = float(times_s[-1])
        return times_s, values.view(self._dtype), used

    def _deduced(self, stamps_s: Floats, is_stamped: NDArray[np.bool]) -> Floats:
        """Returns every sample's time.

        A sample with no stamp comes one period after the one before.
        """
        anchors = np.cumsum(is_stamped)
        periods = np.arange(len(anchors)) - np.append(-1, np.flatnonzero(is_stamped))[anchors]
        with np.errstate(invalid="ignore"):
            times_s: Floats = np.append(self._last_s, stamps_s)[anchors] + periods * self._period_s
        return times_s


class _TextDecoder:
    """Decodes the chunks of a text stream, one sample at a time."""

    def __init__(self, entry: XdfEntry) -> None:
        self._entry, self._last_s = entry, 0.0

    def read(self, file: Bytes, count: int, end: int) -> Iterator[tuple[Floats, NDArray[Any]]]:
        for left in reversed(range(count)):
            if (width := read_exactly(file, 1)[0]) not in (0, STAMP.size):
                raise ValueError(SIZE_MISMATCH)
            self._last_s += self._entry.description.period_s
            if width:
                [self._last_s] = STAMP.unpack(read_exactly(file, width))
            texts = list(self._texts(file, end))
            if not left and file.tell() != end:
                raise ValueError(SIZE_MISMATCH)
            yield np.array([self._last_s]), np.array([texts], object)

    def _texts(self, file: Bytes, end: int) -> Iterator[str]:
        room = LONGEST_TEXT_BYTES
        for _ in self._entry.description.labels:
            if (size := read_count(file)) > end - file.tell():
                raise ValueError(SIZE_MISMATCH)
            if (room := room - size) < 0:
                raise InputError(
                    f"{self._entry.place}: a text of over {LONGEST_TEXT_BYTES:,} bytes, at byte "
                    f"{file.tell()}. Save the file without that stream."
                )
            yield read_exactly(file, size).decode(errors="replace")


def _gathered(data: bytes, starts: NDArray[np.integer], size: int) -> NDArray[np.uint8]:
    windows = np.ndarray((max(0, len(data) - size + 1), size), np.uint8, data, strides=(1, 1))
    return np.ascontiguousarray(windows[starts])
