"""Simulated voices, and sounds that are no voice, at 16 kHz."""

from functools import lru_cache

import numpy as np
import scipy

RATE_HZ = 16_000
A, I = (730, 1090, 2440), (300, 2200, 3000)  # noqa: E741


def times_s(duration_s):
    return np.arange(round(duration_s * RATE_HZ)) / RATE_HZ


def noise(duration_s, exponent=0.0):
    """Its power falls as frequency to the `exponent`: 0 is white, 1 pink and 2 brown."""
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=len(times_s(duration_s))))
    sound = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (exponent / 2))
    return 0.05 * sound / sound.std()


@lru_cache(maxsize=4)
def larynx(duration_s, pitch_hz):
    """A wavering sawtooth, with a little breath."""
    t = times_s(duration_s)
    waver = 0.01 * np.sin(2 * np.pi * 4.7 * t) + 0.01 * np.sin(2 * np.pi * 0.9 * t)
    phase = 2 * np.pi * np.cumsum(pitch_hz * (1 + waver)) / RATE_HZ
    sound = sum(np.sin(k * phase) / k for k in range(1, int(4_000 / pitch_hz)))
    return sound + noise(duration_s)


def vowel(duration_s, pitch_hz=140, formants_hz=A):
    """The larynx through three resonances."""
    sound = larynx(duration_s, pitch_hz)
    for formant_hz in formants_hz:
        pole = np.exp((-np.pi * 110 + 2j * np.pi * formant_hz) / RATE_HZ)
        sound = scipy.signal.lfilter([1], np.poly([pole, pole.conjugate()]), sound)
    return 0.2 * sound / np.abs(sound).max()


def syllables(duration_s, rate_hz):
    opening = np.clip(3 * np.sin(2 * np.pi * rate_hz * times_s(duration_s)), 0, 1)
    return opening * vowel(duration_s) + noise(duration_s) / 100


def pa_ta_ka(duration_s, rate_hz, seed=0):
    """A closure, a burst and a fading vowel. The three differ in length and stress, and waver."""
    random, parts = np.random.default_rng(seed), []
    shapes = [(0.92, 1.0, 800, 0.02), (0.98, 0.6, 3_500, 0.05), (1.1, 0.75, 1_800, 0.12)]
    for length, stress, burst_hz, aspiration in shapes * int(duration_s * rate_hz / 3 + 2):
        count = round(length * random.normal(1, 0.04) / rate_hz * RATE_HZ)
        place = np.arange(count) / count
        band = scipy.signal.butter(2, [0.7 * burst_hz, 1.4 * burst_hz], "band", fs=RATE_HZ)
        burst = scipy.signal.lfilter(*band, random.normal(0, 0.04, count))
        burst *= (place > 0.25) & (place < 0.3 + aspiration)
        opening = np.interp(place, [0.3 + aspiration, 0.42 + aspiration, 0.8, 1], [0, 1, 0.6, 0])
        voice = vowel(0.5, random.normal(130, 4))[:count]
        parts.append(burst + stress * random.normal(1, 0.1) * opening * voice)
    return np.concatenate(parts)[: len(times_s(duration_s))] + noise(duration_s) / 50


def partials(duration_s, frequencies_hz):
    waves = np.sin(2 * np.pi * np.outer(times_s(duration_s), frequencies_hz))
    return waves @ (0.1 / np.arange(1, len(frequencies_hz) + 1))


def as_16_bit(sound):
    return np.rint(sound * 2**15) / 2**15


NOT_VOICES = {
    "silence": np.zeros(4 * RATE_HZ),
    "offset": np.full(4 * RATE_HZ, 0.1),
    "white noise": noise(4),
    "pink noise": noise(4, 1),
    "brown noise": noise(4, 2),
    "bursts of noise": noise(4) * (times_s(4) % 0.3 < 0.15),
    "tone": as_16_bit(partials(4, [220])),
    "tone in noise": partials(4, [440]) + noise(4) / 5,
    "beeps": partials(4, [440]) * (times_s(4) % 0.3 < 0.15),
    "sweep": 0.1 * np.cos(2 * np.pi * (100 + 1_900 / 8 * times_s(4)) * times_s(4)),
    "50 Hz hum": partials(4, 50 * np.arange(1, 9)),
    "60 Hz hum": partials(4, 60 * np.arange(1, 9, 2)) + noise(4) / 20,
    "120 Hz buzz": partials(4, 120 * np.arange(1, 30)),
}
