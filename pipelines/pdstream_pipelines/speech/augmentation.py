"""Data augmentation: simulates other rooms and microphones, so that a model learns neither."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from pdstream.core.arrays import Floats
from pdstream.core.frames import Frame
from pdstream.kinds.audio import AUDIO

COLOUR_KNOTS_HZ = np.geomspace(100, 8_000, 9)
COLOUR_SD_DB = 4
TELEPHONE_HZ = (300, 3_400)
REVERBERATION_S = (0.1, 0.6)
DIRECT_TO_REVERBERANT_DB = (3, 15)
SIGNAL_TO_NOISE_DB = (15, 35)


def augment_speech(frames: list[Frame], rng: np.random.Generator) -> Iterator[list[Frame]]:
    """Yields two copies, the second by telephone. Times and gaps are kept."""
    if not sum(len(frame.samples) for frame in frames):
        return
    recorded = np.concatenate([frame.samples[:, 0] for frame in frames])
    is_present = np.isfinite(recorded)
    sound = np.where(is_present, recorded, 0)
    ends = np.cumsum([len(frame.samples) for frame in frames])[:-1]
    for by_telephone in (False, True):
        degraded = scipy.signal.oaconvolve(sound, _room(rng))[: len(sound)]
        degraded += _noise(len(sound), rng) * degraded.std() * _drawn_ratio(SIGNAL_TO_NOISE_DB, rng)
        degraded = scipy.signal.oaconvolve(degraded, _microphone(rng), "same")
        if by_telephone:
            band = scipy.signal.butter(4, TELEPHONE_HZ, "bandpass", fs=AUDIO.rate_hz, output="sos")
            degraded = scipy.signal.sosfilt(band, degraded)
        parts = np.split(np.where(is_present, degraded, np.nan)[:, None], ends)
        yield [replace(frame, samples=part) for frame, part in zip(frames, parts, strict=True)]


def _room(rng: np.random.Generator) -> Floats:
    """A room's impulse response: the direct sound, then noise that decays by 60 dB."""
    length = round(rng.uniform(*REVERBERATION_S) * AUDIO.rate_hz)
    response: Floats = rng.normal(size=length) * np.geomspace(1, 1e-3, length)
    response *= _drawn_ratio(DIRECT_TO_REVERBERANT_DB, rng) / np.linalg.norm(response)
    response[0] = 1
    return response


def _microphone(rng: np.random.Generator) -> Floats:
    gains = 10 ** (rng.normal(0, COLOUR_SD_DB, len(COLOUR_KNOTS_HZ)) / 20)
    taps: Floats = scipy.signal.firwin2(
        257, [0, *COLOUR_KNOTS_HZ], [gains[0], *gains], fs=AUDIO.rate_hz
    )
    return taps


def _noise(count: int, rng: np.random.Generator) -> Floats:
    """Noise of unit power, and of any colour from white to brown."""
    length = scipy.fft.next_fast_len(count + 1, real=True)
    slope = np.maximum(scipy.fft.rfftfreq(length, 1 / AUDIO.rate_hz), 100) ** -rng.uniform(0, 1)
    coloured = scipy.fft.irfft(scipy.fft.rfft(rng.normal(size=length)) * slope, length)
    noise: Floats = coloured[:count] / coloured.std()
    return noise


def _drawn_ratio(below_db: tuple[int, int], rng: np.random.Generator) -> float:
    return float(10 ** (-rng.uniform(*below_db) / 20))
