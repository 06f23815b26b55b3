"""Refuses a file whose values cannot be true in their unit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pdstream.bus.wire import Message
from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.recordings.described import WORN
from pdstream.recordings.recording import Recording

# Each is beyond the range of any sensor that is worn or walked on.
LARGEST_BY_UNIT = {"deg/s": 10_000.0, "m/s^2": 4000.0, "N": 20_000.0, "kPa": 10_000.0}


def refusing_impossible(recording: Recording) -> Recording:
    """The recording, which raises `InputError` as it reaches such a value of an IMU or insole."""

    def messages() -> Iterator[Message]:
        for message in recording.messages():
            if message.samples is not None and message.body.get("kind") in WORN:
                _check(recording.name, message, message.samples)
            yield message

    return replace(recording, messages=messages) if WORN & set(recording.kinds) else recording


def _check(name: str, message: Message, samples: Floats) -> None:
    largest = _largest(tuple(message.body["units"]))
    if not (is_beyond := np.abs(samples) > largest).any():
        return
    (row, column), frame = np.argwhere(is_beyond)[0], message.frame()
    stream = frame.stream
    at_s = frame.t + (row / stream.rate_hz if stream.rate_hz else samples[row, 0])
    raise InputError(
        f"{name}, at {at_s:.2f} s: {stream.channels[column]} is {samples[row, column]:,.0f} "
        f"{stream.units[column]}, where no sensor reads over {largest[column]:,.0f}. Give the "
        "right unit with --units, or repair that value."
    )


@lru_cache(maxsize=16)
def _largest(units: tuple[str, ...]) -> Floats:
    return np.array([LARGEST_BY_UNIT.get(unit, np.inf) for unit in units])
