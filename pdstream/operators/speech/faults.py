"""Detects sounds that are periodic and yet not fit to score: a clipped voice, and hum."""

import numpy as np
import scipy

from pdstream.arrays import Floats
from pdstream.operators.order import quantiles
from pdstream.operators.speech.voicing import FRAME, HOP, RATE_HZ, Voicing, voice_band

# Bands, as a centre and a half width in shares of the peak. The first holds a top that is quite
# flat. Resampling ripples a top and overshoots it, so the others are wider and lower.
CEILINGS = (
    (1.0, 0.002),
    *((centre / 100, 0.035) for centre in range(97, 78, -3)),
    *((centre / 100, 0.07) for centre in range(90, 69, -5)),
)
LOWEST_HEIGHT = min(centre - 3 * width for centre, width in CEILINGS)
# A sine dwells 2.4 times as long in its top band as in the next, and a voice less.
CLIPPED_PILE_UP = 2.6
# Added to the next band's count, so that a few samples prove nothing.
CHANCE_SAMPLES = 16

SHORTEST_HUM_FRAMES = 25
LARGEST_HUM_SWING = 4.0
LEAST_HUM_COHERENCE = 0.9
HIGHEST_HUM_PEAK_HZ = 450
FEWEST_VOWEL_PARTIALS = 6


def clipped_share(samples: Floats) -> float:
    """The share of samples that are clipped.

    The ceiling need not be full scale: gain may have followed.

    >>> wave = np.sin(np.arange(16_000) / 7)
    >>> clipped_share(wave), round(clipped_share(wave.clip(-0.7, 0.7)), 1)
    (0.0, 0.5)
    """
    return _piled_share(samples) + _piled_share(-samples)


def _piled_share(samples: Floats) -> float:
    heights = samples / max(samples.max(), 1e-100)
    is_high = heights >= LOWEST_HEIGHT
    # One low sample between the peaks is enough to keep them apart.
    is_kept = is_high | np.roll(is_high, 1)
    heights = heights[is_kept] * is_high[is_kept]
    for ceiling, width in CEILINGS:
        at = np.abs(heights - ceiling) < width
        dwelling = np.count_nonzero(at[:-2] & at[1:-1] & at[2:])
        if dwelling <= CLIPPED_PILE_UP * CHANCE_SAMPLES:
            continue
        under = np.count_nonzero(np.abs(heights - ceiling + 2 * width) < width)
        if dwelling > CLIPPED_PILE_UP * (under + CHANCE_SAMPLES):
            return int(np.count_nonzero(heights > ceiling - width)) / len(samples)
    return 0.0


def is_hum(samples: Floats, voicing: Voicing) -> bool:
    """Whether the voiced part holds its level and phase as no larynx can, and has no formant."""
    voiced = np.flatnonzero(voicing.is_voiced)
    if not len(voiced) or voiced[-1] - voiced[0] < SHORTEST_HUM_FRAMES:
        return False
    quiet, loud = quantiles(voicing.power[voiced[0] : voiced[-1]], [0.1, 0.9])
    if loud > LARGEST_HUM_SWING * quiet:
        return False
    sound = samples[voiced[0] * HOP : voiced[-1] * HOP + FRAME]
    return _coherence(sound) > LEAST_HUM_COHERENCE and not _has_formant(sound)


def _coherence(sound: Floats) -> float:
    """How well it repeats after nearly half its length, against after one period."""
    count = len(sound)
    length = scipy.fft.next_fast_len(2 * count, real=True)
    power = np.abs(scipy.fft.rfft(sound - sound.mean(), length)) ** 2
    products = scipy.fft.irfft(power * voice_band(scipy.fft.rfftfreq(length, 1 / RATE_HZ)), length)
    means = products[:count] / np.arange(count, 0, -1)
    return float(means[count // 2 - FRAME : count // 2].max() / means[32:FRAME].max())


def _has_formant(sound: Floats) -> bool:
    frequencies_hz, power = scipy.signal.welch(sound, RATE_HZ, nperseg=2_048)
    peak = power.argmax()
    partials, _ = scipy.signal.find_peaks(
        np.log10(power + 1e-3 * power[peak]), prominence=1, distance=8
    )
    return bool(
        frequencies_hz[peak] > HIGHEST_HUM_PEAK_HZ
        and len(partials) >= FEWEST_VOWEL_PARTIALS
        # No partial of a buzz stands well above its first.
        and power[peak] > 2 * power[partials[0]]
    )
