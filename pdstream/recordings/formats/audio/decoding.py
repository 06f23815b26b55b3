"""Reads WAV, FLAC, OGG, MP3 and M4A as the microphone's stream: 16 kHz, one channel."""

import gzip
import logging
import os
import re
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
import soxr

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.extras import require_extra
from pdstream.core.frames import Frame
from pdstream.core.limits import check_size
from pdstream.kinds.audio import AUDIO, LOWEST_AUDIO_RATE_HZ
from pdstream.recordings.formats.audio.sound import (
    BLOCK_SAMPLES,
    OpenSound,
    check_limits,
    check_wav_header,
)
from pdstream.recordings.recording import Recording
from pdstream.recordings.text import largest_unzipped_bytes, open_bytes

log = logging.getLogger(__name__)
# What a WAV that was written to a pipe has in place of its size.
UNKNOWN_BYTES = 0x7FFF0000
OGG_HEADER_BYTES, LONGEST_OGG_PAGE, OGG_LAST_PAGE = 27, 65_307, 0x04
ID3_HEADER_BYTES, XING_WITHIN = 10, 64
# Flags that say a count of frames and one of bytes follow, and those counts.
XING = re.compile(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", re.DOTALL)
# Encoders differ in whether they count the tags.
XING_SHARE = 0.99
# Of the loudest channel's power: 20 dB below it.
DEAD_SHARE = 0.01
INVERTED_CORRELATION = -0.3
# Files of floats may hold 32-bit counts.
LARGEST_SAMPLE = 2.0**32
UNKNOWN_SAMPLES = 2**62


def is_cut(file: BinaryIO, size: int) -> bool:
    """Whether a WAV, OGG or MP3 file is shorter than it should be.

    FLAC's decoder reports this itself, and an MP3 with no Xing header does not give its length.
    """
    head = file.read(ID3_HEADER_BYTES).ljust(ID3_HEADER_BYTES, b"\0")
    if head.startswith(b"RIFF"):
        return size < int.from_bytes(head[4:8], "little") < UNKNOWN_BYTES
    if head.startswith(b"OggS"):
        file.seek(max(0, size - LONGEST_OGG_PAGE))
        tail = file.read()
        return not any(_ends_ogg(tail[page.start() :]) for page in re.finditer(b"OggS", tail))
    start = 0
    if head.startswith(b"ID3"):
        start = ID3_HEADER_BYTES + sum(byte << 7 * i for i, byte in enumerate(head[:5:-1]))
    file.seek(start)
    xing = XING.search(file.read(XING_WITHIN))
    return xing is not None and size < XING_SHARE * struct.unpack(">I", xing[1])[0]


def _ends_ogg(page: bytes) -> bool:
    if len(page) < OGG_HEADER_BYTES or not page[5] & OGG_LAST_PAGE:
        return False
    body_at = OGG_HEADER_BYTES + page[OGG_HEADER_BYTES - 1]
    return len(page) >= body_at + sum(page[OGG_HEADER_BYTES:body_at])


class _SequentialSoundFile(soundfile.SoundFile):  # type: ignore[misc]
    """A sound file that is read in order, with no seeking."""

    def seekable(self) -> bool:
        # Or soundfile seeks after every read, and the MP3 decoder clicks at each seek.
        return False


def open_audio(path: Path) -> Recording:
    rate_hz, blocks = read_mono(path)
    recording = Recording.of_frames(str(path), AUDIO.kind, lambda: _resample(blocks(), rate_hz))
    return replace(recording, source_rate_hz=float(rate_hz))


def is_mono_16_khz(path: Path) -> bool:
    """Whether the file is as the pipelines take it already."""
    with _opened(path) as sound:
        return sound.channels == 1 and sound.rate_hz == AUDIO.rate_hz


def read_mono(path: Path) -> tuple[int, Callable[[], Iterator[Floats]]]:
    """Returns the file's own rate, and a function that reads it as one channel at that rate."""
    with _opened(path) as sound:
        rate_hz, channels = sound.rate_hz, sound.channels
    check_limits(path, rate_hz, channels)
    if rate_hz < LOWEST_AUDIO_RATE_HZ:
        raise InputError(
            f"{path}: {rate_hz} Hz is too slow for speech. Check its header, or record it at "
            f"{LOWEST_AUDIO_RATE_HZ:g} Hz or more."
        )
    weights = _weights(path, channels) if channels > 1 else np.ones(1)
    return rate_hz, partial(_mixed, path, weights)


def _resample(blocks: Iterator[Floats], rate_hz: int) -> Iterator[Frame]:
    def resampled() -> Iterator[Floats]:
        resampler = soxr.ResampleStream(rate_hz, AUDIO.rate_hz, 1, dtype="float64")
        yield from map(resampler.resample_chunk, blocks)
        yield resampler.resample_chunk(np.empty(0), last=True)

    done = 0
    for block in filter(len, blocks if rate_hz == AUDIO.rate_hz else resampled()):
        yield Frame(AUDIO, done / AUDIO.rate_hz, block[:, None])
        done += len(block)


def _mixed(path: Path, weights: Floats) -> Iterator[Floats]:
    return (block @ weights for block in _blocks(path))


def _weights(path: Path, channels: int) -> Floats:
    """Returns each channel's weight in the mix to mono.

    A plain mean would halve the voice beside a dead channel, and cancel it in anti-phase.
    """
    products = np.zeros((channels, channels))
    for block in _blocks(path):
        centred = block - block.mean(axis=0)
        products += centred.T @ centred
    powers = products.diagonal()
    loudest = powers.argmax()
    is_live = powers >= DEAD_SHARE * powers[loudest]
    is_inverted = products[loudest] < INVERTED_CORRELATION * np.sqrt(powers * powers[loudest])
    for which, treatment in [
        (~is_live, "nearly silent, and left out"),
        (is_live & is_inverted, "in anti-phase, and inverted"),
    ]:
        if which.any():
            numbers = ", ".join(map(str, np.flatnonzero(which) + 1))
            log.warning("%s: channel %s of %d is %s.", path, numbers, channels, treatment)
    weights: Floats = np.where(is_inverted, -1, 1) * is_live / is_live.sum()
    return weights


def _blocks(path: Path) -> Iterator[Floats]:
    done = 0
    with _opened(path) as sound:
        for block in sound.blocks:
            if not (np.abs(block) <= LARGEST_SAMPLE).all():
                raise InputError(
                    f"{path}, after {done / sound.rate_hz:.1f} s: samples that are not numbers. "
                    "Export it again."
                )
            done += len(block)
            yield block
    if not done:
        raise InputError(f"{path}: the file holds no sound. Check that it was saved whole.")


def _decoded(path: Path, sound: _SequentialSoundFile) -> Iterator[Floats]:
    done = 0
    while True:
        place = f"{path}, after {done / sound.samplerate:.1f} s"
        try:
            block = sound.read(BLOCK_SAMPLES, always_2d=True)
        except soundfile.SoundFileError as error:
            raise InputError(f"{place}: the sound is cut or damaged. Copy it again.") from error
        if not len(block):
            break
        done += len(block)
        yield block
    # A FLAC that is cut between two of its frames ends with no error.
    if sound.format == "FLAC" and done < sound.frames < UNKNOWN_SAMPLES:
        raise InputError(f"{place}: the sound is cut. Copy it again.")


@contextmanager
def _opened(path: Path) -> Iterator[OpenSound]:
    with ExitStack() as stack:
        with open_bytes(path) as file:
            if isinstance(file, gzip.GzipFile):
                # The decoders seek, which gzip can do only by starting over.
                plain: BinaryIO = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                while piece := file.read(2**20):
                    plain.write(piece)
                    check_size(path, plain.tell(), largest_unzipped_bytes(file))
            else:
                plain = stack.enter_context(path.open("rb", buffering=0))
            check_wav_header(path, plain)
            size = plain.seek(0, os.SEEK_END)
            plain.seek(0)
            if is_cut(plain, size):
                raise InputError(
                    f"{path}, byte {size}: cut before its end. Copy it again, or save what is "
                    "left from a sound editor."
                )
            plain.seek(0)
            is_m4a = plain.read(8)[4:] == b"ftyp"
            plain.seek(0)
        if is_m4a:
            require_extra("m4a", f"{path}: reading M4A")
            from pdstream.recordings.formats.audio.m4a import open_m4a

            yield stack.enter_context(open_m4a(path, plain))
            return
        try:
            # Given a name, the library would choose some formats by it.
            sound = stack.enter_context(_SequentialSoundFile(os.dup(plain.fileno())))
        except soundfile.SoundFileError as error:
            raise InputError(
                f"{path}: not WAV, FLAC, OGG, MP3 or M4A, or its header is damaged. "
                "Copy it again, or convert it to WAV."
            ) from error
        yield OpenSound(sound.samplerate, sound.channels, _decoded(path, sound))
