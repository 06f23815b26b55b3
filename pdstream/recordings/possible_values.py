"""Refuses a file whose values cannot be true in their unit."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pdstream.bus.wire import Message
from pdstream.core.arrays import Flags, Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.recordings.described import WORN
from pdstream.recordings.formats.mcap.reader import MCAP_READER
from pdstream.recordings.formats.xdf import XDF_READER
from pdstream.recordings.reader import Reader
from pdstream.recordings.recording import Recording

log = logging.getLogger(__name__)
MOST_GARBLED_SAMPLES = 3
# Each is beyond the range of any sensor that is worn or walked on.
LARGEST_BY_UNIT = {"deg/s": 10_000.0, "m/s^2": 4000.0, "N": 20_000.0, "kPa": 10_000.0}


def refusing_impossible(recording: Recording, reader: Reader) -> Recording:
    """The recording, which raises `InputError` as it reaches such a value of an IMU or insole."""
    # What pdstream recorded opens whole, whatever its sensors sent.
    if reader is MCAP_READER or (recording.kinds and not WORN & set(recording.kinds)):
        return recording
    # XDF has no checksums, so a few such samples are damage and not a wrong unit.
    most_garbled = MOST_GARBLED_SAMPLES if reader is XDF_READER else 0
    is_logged = False

    def messages() -> Iterator[Message]:
        nonlocal is_logged
        garbled = 0
        for message in recording.messages():
            if message.samples is not None and message.body.get("kind") in WORN:
                is_beyond = np.abs(message.samples) > _largest(tuple(message.body["units"]))
                if is_beyond.any():
                    garbled += int(is_beyond.any(axis=1).sum())
                    if garbled > most_garbled:
                        raise _refusal(recording.name, message.frame(), is_beyond)
                    message = replace(message, samples=np.where(is_beyond, np.nan, message.samples))
            yield message
        if garbled and not is_logged:
            log.warning(
                "%s: impossible values in %d of its samples; left out.", recording.name, garbled
            )
            is_logged = True

    return replace(recording, messages=messages)


def _refusal(name: str, frame: Frame, is_beyond: Flags) -> InputError:
    (row, column), stream = np.argwhere(is_beyond)[0], frame.stream
    at_s = frame.t + (row / stream.rate_hz if stream.rate_hz else frame.samples[row, 0])
    unit = stream.units[column]
    return InputError(
        f"{name}, at {at_s:.2f} s: {stream.channels[column]} is {frame.samples[row, column]:,.0f} "
        f"{unit}, where no sensor reads over {LARGEST_BY_UNIT[unit]:,.0f}. Give the right unit "
        "with --units, or repair that value."
    )


@lru_cache(maxsize=16)
def _largest(units: tuple[str, ...]) -> Floats:
    return np.array([LARGEST_BY_UNIT.get(unit, np.inf) for unit in units])
