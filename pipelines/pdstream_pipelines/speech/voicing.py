"""Level and pitch of short frames, by tapered autocorrelation (Boersma, 1993)."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from pdstream.core.arrays import Flags, Floats, Integers

RATE_HZ = 16_000
FRAME, HOP, FFT_LENGTH = 640, 160, 1024
LOWEST_PITCH_HZ, HIGHEST_PITCH_HZ = 65, 500
LAGS = np.arange(RATE_HZ // HIGHEST_PITCH_HZ, RATE_HZ // LOWEST_PITCH_HZ + 1)
# Every multiple of the period correlates alike, so the shortest is favoured.
OCTAVE_COST = 0.04
LEAST_PERIODICITY = 0.45
# A voice has many harmonics. Take a tone's one peak away, and noise or nothing is left.
PEAK_HALF_WIDTH_HZ = 70
LEAST_PERIODICITY_OFF_PEAK = 0.25
LEAST_SHARE_OFF_PEAK = 1e-3
# Noise can look periodic by chance, but does not hold a pitch.
SHORTEST_RUN_FRAMES = 4
LARGEST_STEP_OCTAVES = 0.12

TAPER = np.hanning(FRAME)
TAPER_CORRELATION = np.correlate(TAPER, TAPER, "full")[FRAME - 1 :] / (TAPER @ TAPER)
HIGHEST_VOICE_HZ = 3_800
# Those above the voice's band would be zero.
BINS = np.arange(HIGHEST_VOICE_HZ * FFT_LENGTH // RATE_HZ + 1)
BINS_HZ = BINS * RATE_HZ / FFT_LENGTH
# By lag and bin. One lag of a correlation is a sum over these, and needs no whole transform.
COSINES = np.cos(2 * np.pi * np.outer(np.arange(LAGS[-1] + 1), BINS) / FFT_LENGTH)


@dataclass(frozen=True)
class Voicing:
    """The power and pitch of each frame."""

    power: Floats
    # NaN where there is no voice.
    pitch_hz: Floats

    @property
    def is_voiced(self) -> Flags:
        return np.isfinite(self.pitch_hz)


def voice_band(frequencies_hz: Floats) -> Floats:
    """Weights for a power spectrum. They flatten rumble, and leave out hiss."""
    rise = frequencies_hz**2 / (frequencies_hz**2 + 400**2)
    weights: Floats = rise * ((frequencies_hz > 70) & (frequencies_hz < HIGHEST_VOICE_HZ))
    return weights


def find_voicing(samples: Floats) -> Voicing:
    """Finds the power and pitch of frames of 40 ms, every 10 ms.

    >>> pulses = np.arange(1_600) % 100 == 0
    >>> find_voicing(pulses * 0.1).pitch_hz.round().tolist()
    [160.0, 160.0, 160.0, 160.0, 160.0, 160.0, 160.0]
    """
    frames = sliding_window_view(samples, FRAME)[::HOP]
    # So that a constant leaves exact zeros. The rounding of its mean would look periodic.
    frames = frames - frames[:, :1]
    frames -= frames.mean(axis=1, keepdims=True)
    frames *= TAPER
    spectra = scipy.fft.rfft(frames, FFT_LENGTH)[:, : len(BINS)]
    powers = (spectra.real**2 + spectra.imag**2) * voice_band(BINS_HZ)
    peaks_hz = BINS_HZ[powers.argmax(axis=1), None]
    off_peak = powers * (np.abs(BINS_HZ - peaks_hz) > PEAK_HALF_WIDTH_HZ)

    correlations, rows = _correlations(powers), np.arange(len(frames))
    lags = LAGS[(correlations[:, LAGS] - OCTAVE_COST * np.log2(LAGS)).argmax(axis=1)]
    power, power_off_peak = powers.sum(axis=1), off_peak.sum(axis=1)
    product_off_peak = np.vecdot(off_peak, COSINES[lags]) / TAPER_CORRELATION[lags]
    is_periodic = (
        (correlations[rows, lags] > LEAST_PERIODICITY)
        & (product_off_peak > LEAST_PERIODICITY_OFF_PEAK * power_off_peak)
        & (power_off_peak > LEAST_SHARE_OFF_PEAK * power)
    )
    pitch_hz = RATE_HZ / _refined(correlations, lags)
    is_voiced = _in_runs(is_periodic, pitch_hz)
    return Voicing(power, np.where(is_voiced, pitch_hz, np.nan))


def _correlations(powers: Floats) -> Floats:
    products = scipy.fft.irfft(powers, FFT_LENGTH)[:, : LAGS[-1] + 2]
    scale = np.maximum(products[:, :1], 1e-100) * TAPER_CORRELATION[: products.shape[1]]
    correlations: Floats = products / scale
    return correlations


def _refined(correlations: Floats, lags: Integers) -> Floats:
    """The top of the parabola through each peak and its neighbours."""
    before, at, after = (correlations[np.arange(len(lags)), lags + step] for step in (-1, 0, 1))
    shift = (after - before) / (2 * np.maximum(2 * at - before - after, 1e-9))
    refined: Floats = lags + shift.clip(-0.5, 0.5)
    return refined


def _in_runs(is_periodic: Flags, pitch_hz: Floats) -> Flags:
    # A rough voice flips between octaves, and is a voice all the same.
    steps = np.diff(np.log2(pitch_hz))
    holds = np.abs(steps - steps.round()) < LARGEST_STEP_OCTAVES
    links = holds & is_periodic[1:] & is_periodic[:-1]
    links = scipy.ndimage.binary_opening(links, np.ones(SHORTEST_RUN_FRAMES - 1))
    in_runs: Flags = np.r_[links, False] | np.r_[False, links]
    return in_runs
