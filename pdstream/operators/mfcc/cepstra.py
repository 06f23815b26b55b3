"""Incremental mel-frequency cepstra and their deltas, for speech and for gait."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.operators.mfcc.filterbank import (
    SIMD_FFT_LENGTH,
    FilterbankEnergies,
    SimdFilterbankEnergies,
    SpectralFraming,
)
from pdstream.operators.simd.jit import compiled

REGRESSION_KERNEL = np.array([-2.0, -1.0, 0.0, 1.0, 2.0]) / 10


class Deltas:
    """Appends `order` regression derivatives to each frame, as Kaldi's `add-deltas` does.

    A frame comes out once the `2 * order` frames after it are in. The first frame stands in for
    those before the start.

    >>> Deltas(width=1, order=1).push(np.arange(6.0)[:, None]).round(2).tolist()
    [[0.0, 0.5], [1.0, 0.8], [2.0, 1.0], [3.0, 1.0]]
    """

    def __init__(self, width: int, order: int) -> None:
        self._width = width
        self._context = 2 * order
        kernels = [np.ones(1)]
        for _ in range(order):
            kernels.append(np.convolve(kernels[-1], REGRESSION_KERNEL))
        self._kernels = np.array([np.pad(k, self._context - len(k) // 2) for k in kernels])
        self.reset()

    def push(self, frames: Floats) -> Floats:
        if not len(self._held):
            self._held: Floats = np.repeat(frames[:1], self._context, axis=0)
        held = np.concatenate([self._held, frames], dtype=np.float64)
        count = max(0, len(held) - 2 * self._context)
        self._held = held[count:].copy()
        derivatives = np.zeros((count, len(self._kernels), self._width))
        _correlate(derivatives, held, self._kernels)
        return derivatives.reshape(count, len(self._kernels) * self._width)

    def reset(self) -> None:
        self._held = np.empty((0, self._width))


@compiled
def _correlate(derivatives: Floats, frames: Floats, kernels: Floats) -> None:
    count, orders, width = derivatives.shape
    for frame in range(count):
        for order in range(orders):
            for tap in range(kernels.shape[1]):
                weight, source = kernels[order, tap], frames[frame + tap]
                if weight:
                    for column in range(width):
                        derivatives[frame, order, column] += weight * source[column]


@dataclass(frozen=True)
class MfccSettings:
    """The framing, filter bank and deltas of an `Mfcc`."""

    rate_hz: float
    frame_s: float
    hop_s: float
    fft_length: int
    filters: int
    cepstra: int
    low_hz: float
    high_hz: float
    # Filters are evenly spaced in log(1 + f / warp_hz). 700 Hz gives the mel scale.
    warp_hz: float
    energy_floor: float
    delta_order: int
    input_gain: float = 1.0
    remove_mean: bool = False
    preemphasis: float = 0.0
    lifter: float = 0.0


SPEECH = MfccSettings(
    rate_hz=16_000,
    frame_s=0.025,
    hop_s=0.010,
    fft_length=512,
    filters=23,
    cepstra=20,
    low_hz=20,
    high_hz=8_000,
    warp_hz=700,
    energy_floor=float(np.finfo(np.float32).eps),
    delta_order=2,
    # Kaldi's energy floor assumes 16-bit counts; on unit floats it would clip quiet speech.
    input_gain=32_768,
    remove_mean=True,
    preemphasis=0.97,
    lifter=22,
)


class Mfcc:
    """Samples in, frames of cepstra with their deltas out. Make one with `speech` or `gait`.

    >>> Mfcc.speech().push(np.zeros(16_000)).shape
    (94, 60)
    """

    def __init__(self, settings: MfccSettings, channels: int = 1) -> None:
        self._settings = settings
        self._channels = channels
        length = round(settings.frame_s * settings.rate_hz)
        framing = SpectralFraming(
            hop=round(settings.hop_s * settings.rate_hz),
            taper=np.hanning(length) ** 0.85 * settings.input_gain,
            remove_mean=settings.remove_mean,
            preemphasis=settings.preemphasis,
            fft_length=settings.fft_length,
            filterbank=_triangular_filters(settings),
        )
        fits_quads = channels == 1 and settings.fft_length == SIMD_FFT_LENGTH
        self._bands = SimdFilterbankEnergies(framing) if fits_quads else FilterbankEnergies(framing)
        self._to_cepstra = _liftered_cosine_basis(settings)
        self._deltas = Deltas(channels * settings.cepstra, settings.delta_order)

    @classmethod
    def speech(cls) -> "Mfcc":
        """16 kHz floats in [-1, 1] to 20 cepstra with c0, their deltas and double deltas."""
        return cls(SPEECH)

    @classmethod
    def gait(cls, rate_hz: float = 100.0, channels: int = 1) -> "Mfcc":
        """Signals of order 1, such as force in body weights, to 8 cepstra a channel and deltas."""
        settings = MfccSettings(
            rate_hz=rate_hz,
            frame_s=0.32,
            hop_s=0.16,
            fft_length=4 * round(0.32 * rate_hz),
            filters=10,
            cepstra=8,
            low_hz=0,
            high_hz=min(30.0, rate_hz / 2),
            warp_hz=10,
            # An unloaded sensor reads exactly zero. This floor is just above sensor noise.
            energy_floor=1e-3,
            delta_order=1,
        )
        return cls(settings, channels)

    def push(self, samples: ArrayLike) -> Floats:
        """Takes `(time,)` or `(time, channels)`; returns the frames that became complete."""
        settings = self._settings
        energies = self._bands.push(self._checked(samples))
        cepstra = np.log(np.maximum(energies, settings.energy_floor)) @ self._to_cepstra
        return self._deltas.push(cepstra.reshape(-1, self._channels * settings.cepstra))

    def reset(self) -> None:
        self._bands.reset()
        self._deltas.reset()

    def _checked(self, samples: ArrayLike) -> Floats:
        signal = np.asarray(samples, dtype=np.float64)
        if signal.ndim == 1 and (self._channels == 1 or not len(signal)):
            signal = signal.reshape(len(signal), self._channels)
        if signal.ndim != 2 or signal.shape[1] != self._channels:
            raise InputError(
                f"samples have shape {signal.shape}, where (time, {self._channels}) is expected."
            )
        if not np.isfinite(signal).all():
            raise InputError("samples hold NaN or infinity. Leave them out, and call reset().")
        return signal


def _triangular_filters(settings: MfccSettings) -> Floats:
    """Weights of shape (frequency bins, filters)."""
    bins = np.log1p(np.fft.rfftfreq(settings.fft_length, 1 / settings.rate_hz) / settings.warp_hz)
    low, high = np.log1p(np.array([settings.low_hz, settings.high_hz]) / settings.warp_hz)
    edges, spacing = np.linspace(low, high, settings.filters + 2, retstep=True)
    weights: Floats = np.maximum(0, 1 - np.abs(bins[:, None] - edges[1:-1]) / spacing)
    return weights


def _liftered_cosine_basis(settings: MfccSettings) -> Floats:
    """The orthonormal DCT-II, of shape (filters, cepstra)."""
    orders = np.arange(settings.cepstra)
    angles = np.pi * np.outer(np.arange(settings.filters) + 0.5, orders) / settings.filters
    basis: Floats = np.cos(angles) * np.sqrt(np.where(orders == 0, 1, 2) / settings.filters)
    if settings.lifter:
        basis *= 1 + settings.lifter / 2 * np.sin(np.pi * orders / settings.lifter)
    return basis
