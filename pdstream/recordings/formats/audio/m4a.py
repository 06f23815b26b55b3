"""Decodes M4A, the voice memos of telephones, with PyAV."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import av
import numpy as np
from av.container import InputContainer

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.recordings.formats.audio.sound import BLOCK_SAMPLES, OpenSound

CODECS = ("aac", "alac")
# An encoder's lead-in and padding are a few thousand samples, and not all writers count them.
DURATION_SLACK_S = 0.3


@contextmanager
def open_m4a(path: Path, file: BinaryIO) -> Iterator[OpenSound]:
    try:
        # With the format named, no playlist can send the library to another file.
        container = av.open(file, "r", format="mp4", metadata_errors="replace")
    except (av.FFmpegError, OSError) as error:
        raise InputError(
            f"{path}: an M4A file whose index is cut or damaged. Copy it again."
        ) from error
    with container:
        if not container.streams.audio:
            raise InputError(f"{path}: an M4A file with no sound. Check that it was saved whole.")
        context = container.streams.audio[0].codec_context
        if not context or context.name not in CODECS:
            raise InputError(
                f"{path}: an M4A file of {context.name if context else 'unknown'} sound, where "
                "pdstream reads AAC and ALAC. Convert it to WAV."
            )
        frames = _frames(path, container)
        if (first := next(frames, None)) is None:
            raise InputError(f"{path}: the file holds no sound. Check that it was saved whole.")
        # The header of HE-AAC gives half the true rate, so a decoded frame is asked.
        channels = first.layout.nb_channels
        yield OpenSound(first.rate, channels, _blocks(path, chain([first], frames), channels))


def _frames(path: Path, container: InputContainer) -> Iterator[av.AudioFrame]:
    stream, done_s = container.streams.audio[0], 0.0
    converter = av.AudioResampler(format="dbl")
    try:
        for frame in container.decode(stream):
            yield from converter.resample(frame)
            done_s += frame.samples / frame.rate
    except (av.FFmpegError, ValueError, OSError) as error:
        raise InputError(
            f"{path}, after {done_s:.1f} s: the sound is cut or damaged. Copy it again."
        ) from error
    stated_s = float((stream.duration or 0) * (stream.time_base or 0))
    if done_s < stated_s - DURATION_SLACK_S:
        raise InputError(f"{path}, after {done_s:.1f} s: the sound is cut. Copy it again.")


def _blocks(path: Path, frames: Iterator[av.AudioFrame], channels: int) -> Iterator[Floats]:
    held: list[Floats] = []
    for frame in frames:
        if frame.layout.nb_channels != channels:
            raise InputError(f"{path}: its count of channels changes. Convert it to WAV.")
        held.append(np.asarray(frame.to_ndarray(), float).reshape(-1, channels))
        if len(held) * frame.samples >= BLOCK_SAMPLES:
            yield np.concatenate(held)
            held = []
    if held:
        yield np.concatenate(held)
