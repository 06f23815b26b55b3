"""Resamples a sound input to 16 kHz, and times it by counting samples."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
import soxr

from pdstream.acquisition.driver import Notice, Reading, Session, Ticking
from pdstream.core.arrays import Floats
from pdstream.kinds.audio import AUDIO

READING_SAMPLES = 160
TICKING = Ticking(AUDIO.rate_hz / READING_SAMPLES, 2**40, READING_SAMPLES)
# An overflow does not say how much was lost. A jump of the count has the host's clock tell.
OVERFLOW_JUMP_TICKS = 2**20


class SoundBlock(NamedTuple):
    """One block of samples from a sound input."""

    samples: Floats
    # Samples were lost just before these.
    overflowed: bool


class SoundInput(Protocol):
    """A source of blocks of mono sound, real or simulated."""

    name: str
    rate_hz: float

    def read(self) -> list[SoundBlock]: ...

    def close(self) -> None: ...


class MicrophoneSession(Session):
    """A connection to a sound input, which gives readings of 10 ms at 16 kHz."""

    def __init__(self, sound: SoundInput) -> None:
        details = {"name": sound.name, "native_rate_hz": sound.rate_hz}
        super().__init__(replace(AUDIO, make=sound.name), TICKING, details)
        self.delay_s = READING_SAMPLES / AUDIO.rate_hz
        self._sound, self._tick, self._unsent = sound, 0, b""
        self._start_over()

    def read(self) -> list[Reading]:
        readings = []
        for block in self._sound.read():
            if block.overflowed:
                self._start_over()
                self._tick += OVERFLOW_JUMP_TICKS
                warning = "sound was lost in an overflow. Lighten the load on this machine."
                self.notices.append(Notice("overflow", warning))
            resampled = self._resampler.resample_chunk(block.samples.astype(np.float32))
            self._unsent += resampled.tobytes()
            size = READING_SAMPLES * resampled.itemsize
            while len(self._unsent) >= size:
                self._tick += 1
                readings.append((self._tick % TICKING.wrap_ticks, self._unsent[:size]))
                self._unsent = self._unsent[size:]
        return readings

    def decode(self, packed: bytes) -> Floats:
        return np.frombuffer(packed, np.float32)[:, None]

    def close(self) -> None:
        self._sound.close()

    def _start_over(self) -> None:
        self._resampler = soxr.ResampleStream(self._sound.rate_hz, AUDIO.rate_hz, num_channels=1)
        self._unsent = b""
