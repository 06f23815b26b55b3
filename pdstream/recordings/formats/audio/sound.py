"""An opened sound file of any format, and the limits on its rate and channels."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.limits import HIGHEST_RATE_HZ, MOST_CHANNELS

BLOCK_SAMPLES = 2**15
# A chunk's name and size, and then, in `fmt `, the encoding, the channels and the rate.
WAV_CHUNK = "4sI2xHI"
MOST_WAV_CHUNKS = 100


class OpenSound(NamedTuple):
    """A sound file's rate and channels, and its samples as `(time, channels)` in full scale."""

    rate_hz: int
    channels: int
    blocks: Iterator[Floats]


def check_limits(path: Path, rate_hz: int, channels: int) -> None:
    if rate_hz > HIGHEST_RATE_HZ:
        raise InputError(
            f"{path}: sound at {rate_hz:,} Hz, over the limit of {HIGHEST_RATE_HZ:,.0f} Hz "
            f"({HIGHEST_RATE_HZ / 1000:g} kHz). Check its header, or resample it."
        )
    if channels > MOST_CHANNELS:
        raise InputError(
            f"{path}: sound of {channels:,} channels, over the limit of {MOST_CHANNELS:,}. Check "
            "its header, or save the voice's channel alone."
        )


def check_wav_header(path: Path, file: BinaryIO) -> None:
    """Refuses a WAV that is past a limit, which the decoder would only call damaged."""
    file.seek(0)
    if (head := file.read(12))[8:] != b"WAVE":
        return
    at, chunk = 12, struct.Struct((">" if head.startswith(b"RIFX") else "<") + WAV_CHUNK)
    for _ in range(MOST_WAV_CHUNKS):
        file.seek(at)
        if len(data := file.read(chunk.size)) < chunk.size:
            return
        name, size, channels, rate_hz = chunk.unpack(data)
        if name == b"fmt ":
            check_limits(path, rate_hz, channels)
            return
        at += 8 + size + size % 2
