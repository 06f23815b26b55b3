"""Decodes a chunk of samples, a bounded piece at a time."""

import re
import struct
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Flags, Floats
from pdstream.core.errors import InputError
from pdstream.recordings.formats.xdf.chunks import (
    PIECE_BYTES,
    SIZE_MISMATCH,
    DamagedChunkError,
    read_count,
    read_exactly,
)
from pdstream.recordings.formats.xdf.header import FORMATS, TEXT, XdfDescription
from pdstream.recordings.text import Bytes

STAMP = struct.Struct("<d")
LONGEST_TEXT_BYTES = 2**20


class StoredSamples(NamedTuple):
    """Consecutive samples as the file has them, where some have no stamp."""

    # One for each sample that has one.
    stamps_s: Floats
    is_stamped: Flags
    # `(time, channels)`, in the stream's own format.
    values: NDArray[Any]


def decode(place: str, own: XdfDescription, file: Bytes, end: int) -> Iterator[StoredSamples]:
    """Yields the samples of the chunk whose content begins here.

    A sample is the byte 8 and a stamp, or the byte 0 and none, and then its values. Raises
    `EOFError` where the file is cut, and `DamagedChunkError`.
    """
    count = read_count(file)
    if count * (1 + len(own.labels)) > end - file.tell():
        raise DamagedChunkError(SIZE_MISMATCH)
    if own.format == TEXT:
        yield from (_text_sample(place, len(own.labels), file, end) for _ in range(count))
    else:
        yield from _numbers(np.dtype(FORMATS[own.format]), len(own.labels), file, count, end)
    if file.tell() != end:
        raise DamagedChunkError(SIZE_MISMATCH)


def _numbers(
    dtype: np.dtype[Any], width: int, file: Bytes, count: int, end: int
) -> Iterator[StoredSamples]:
    rest, unread = b"", end - file.tell()
    while count > 0:
        data = rest + read_exactly(file, step := min(unread, PIECE_BYTES))
        stored, used = _piece(data, dtype, dtype.itemsize * width)
        rest, unread, count = data[used:], unread - step, count - len(stored.values)
        if count < 0 or (not count and rest):
            raise DamagedChunkError(SIZE_MISMATCH)
        yield stored


def _piece(data: bytes, dtype: np.dtype[Any], size: int) -> tuple[StoredSamples, int]:
    """The whole samples at the start of some bytes, and how many of the bytes they take."""
    used, strides, counts = 0, [], []
    while run := _runs(size).match(data, used):
        strides.append(1 + data[used] + size)
        counts.append((run.end() - used) // strides[-1])
        used = run.end()
    if not used:
        raise DamagedChunkError(SIZE_MISMATCH)
    if strides == [1 + STAMP.size + size]:
        rows = np.frombuffer(data, np.uint8, used).reshape(counts[0], -1)
        stamps, values = rows[:, 1 : 1 + STAMP.size].copy(), rows[:, 1 + STAMP.size :].copy()
        is_stamped = np.ones(len(rows), bool)
    else:
        sizes = np.repeat(strides, counts)
        starts, is_stamped = np.cumsum(sizes) - size, sizes > 1 + size
        stamps = _gathered(data, starts[is_stamped] - STAMP.size, STAMP.size)
        values = _gathered(data, starts, size)
    return StoredSamples(stamps.view("<f8")[:, 0], is_stamped, values.view(dtype)), used


@cache
def _runs(size: int) -> re.Pattern[bytes]:
    """Matches a run of samples that all have a stamp, or all have none."""
    return re.compile(rb"(?:\x08.{%d})++|(?:\x00.{%d})++" % (STAMP.size + size, size), re.DOTALL)


def _gathered(data: bytes, starts: NDArray[np.integer], size: int) -> NDArray[np.uint8]:
    windows = np.ndarray((max(0, len(data) - size + 1), size), np.uint8, data, strides=(1, 1))
    return np.ascontiguousarray(windows[starts])


def _text_sample(place: str, width: int, file: Bytes, end: int) -> StoredSamples:
    if (stamp_bytes := read_exactly(file, 1)[0]) not in (0, STAMP.size):
        raise DamagedChunkError(SIZE_MISMATCH)
    stamps_s = np.frombuffer(read_exactly(file, stamp_bytes), "<f8")
    texts, room = [], LONGEST_TEXT_BYTES
    for _ in range(width):
        if (size := read_count(file)) > end - file.tell():
            raise DamagedChunkError(SIZE_MISMATCH)
        if (room := room - size) < 0:
            raise InputError(
                f"{place}: a text of over {LONGEST_TEXT_BYTES:,} bytes, at byte {file.tell()}. "
                "Save the file without that stream."
            )
        texts.append(read_exactly(file, size).decode(errors="replace"))
    return StoredSamples(stamps_s, np.array([stamp_bytes > 0]), np.array([texts], object))
