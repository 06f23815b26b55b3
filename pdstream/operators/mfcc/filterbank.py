"""The energy of each frame of a signal in each band of a filter bank."""

from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.operators.simd.jit import compiled
from pdstream.operators.simd.vec4 import LANES, gather, load, store, zeros
from pdstream.operators.windows import SlidingWindows

# The FFT length that `SimdFilterbankEnergies` takes. Its half is a power of four.
SIMD_FFT_LENGTH = 512
_POINTS = SIMD_FFT_LENGTH // 2
# The kernel's rows hold the points, and from here on their powers.
_POWERS = SIMD_FFT_LENGTH
_TWIDDLES = np.exp(-2j * np.pi * np.arange(SIMD_FFT_LENGTH) / SIMD_FFT_LENGTH)
# The transform leaves each point at its number with the base-4 digits reversed. It is periodic.
_ROWS = 2 * np.append(np.arange(_POINTS).reshape(4, 4, 4, 4).T, 0)


@dataclass(frozen=True)
class SpectralFraming:
    """The settings for cutting a signal into frames, and for filtering their spectra."""

    hop: int
    # As long as a frame. It begins at zero.
    taper: Floats
    remove_mean: bool
    preemphasis: float
    fft_length: int
    # `(frequency bins, bands)`
    filterbank: Floats


class FilterbankEnergies:
    """Computes the filter-bank energies of each frame, with NumPy's FFT.

    `(time, channels)` in; a row of energies for each channel of each frame out.
    """

    def __init__(self, framing: SpectralFraming) -> None:
        self._framing = framing
        self._frames = SlidingWindows(len(framing.taper), framing.hop)
        self._bins = int(np.flatnonzero(framing.filterbank.any(axis=1)).max(initial=0)) + 1

    def push(self, samples: Floats) -> Floats:
        framing = self._framing
        frames = self._frames.push(samples).transpose(0, 2, 1).reshape(-1, len(framing.taper))
        if framing.remove_mean:
            frames -= frames.mean(axis=1, keepdims=True)
        if framing.preemphasis:
            frames[:, 1:] -= framing.preemphasis * frames[:, :-1]
        spectrum = np.fft.rfft(frames * framing.taper, framing.fft_length)[:, : self._bins]
        energies: Floats = (spectrum.real**2 + spectrum.imag**2) @ framing.filterbank[: self._bins]
        return energies

    def reset(self) -> None:
        self._frames.reset()


class SimdFilterbankEnergies:
    """`FilterbankEnergies` for one channel of speech, with SIMD instructions.

    It takes four frames at a time, and is several times as fast.
    """

    def __init__(self, framing: SpectralFraming) -> None:
        self._framing = framing
        # The kernel's spectrum is twice too large.
        self._weights = np.ascontiguousarray(framing.filterbank.T / 4)
        is_used = self._weights > 0
        self._spans = np.c_[is_used.argmax(axis=1), _POINTS + 1 - is_used[:, ::-1].argmax(axis=1)]
        # What the lanes past the last frame read.
        self._padding = np.zeros((LANES - 1) * framing.hop)
        self.reset()

    def push(self, samples: Floats) -> Floats:
        framing, bands = self._framing, len(self._weights)
        signal = np.concatenate([self._held, samples[:, 0], self._padding])
        end = len(signal) - len(self._padding)
        count = max(0, (end - len(framing.taper)) // framing.hop + 1)
        self._held: Floats = signal[count * framing.hop : end].copy()
        energies = np.empty((-(-count // LANES), bands, LANES))
        mean_share = framing.remove_mean * (1 - framing.preemphasis) / len(framing.taper)
        shaping = framing.hop, framing.taper, float(framing.preemphasis), mean_share
        _fill(energies, signal, *shaping, self._weights, self._spans)
        return energies.transpose(0, 2, 1).reshape(-1, bands)[:count]

    def reset(self) -> None:
        self._held = np.empty(0)


@compiled
def _fill(
    energies: Floats,
    signal: Floats,
    hop: int,
    taper: Floats,
    preemphasis: float,
    mean_share: float,
    weights: Floats,
    spans: Integers,
) -> None:
    """Fills `energies` with the band energies of each frame of `signal`.

    Each lane holds one frame, and lanes never mix. So the result does not depend on the chunks.
    """
    batches, bands, _ = energies.shape
    rows = np.empty((_POWERS + _POINTS + 1, LANES))
    for batch in range(batches):
        start = batch * LANES * hop
        before = total = gather(signal, start, hop)
        for index in range(1, len(taper)):
            sample = gather(signal, start + index, hop)
            store(rows, index, sample - before * preemphasis)
            before, total = sample, total + sample
        store(rows, 0, zeros())
        for index in range(1, len(taper)):
            store(rows, index, (load(rows, index) - total * mean_share) * taper[index])
        for index in range(len(taper), SIMD_FFT_LENGTH):
            store(rows, index, zeros())
        _transform(rows)
        for band in range(bands):
            energy = zeros()
            for index in range(spans[band, 0], spans[band, 1]):
                energy = energy + load(rows, _POWERS + index) * weights[band, np.uintp(index)]
            store(energies, batch * bands + band, energy)


@compiled
def _transform(rows: Floats) -> None:
    """From the real samples in the first rows, to four times their power spectrum at `_POWERS`.

    Pairs of samples are taken as complex points, and go through a radix-4 FFT in place, by
    decimation in frequency. The spectra of the even and the odd samples are then told apart by
    their symmetry, and joined (Sorensen and others, 1987).
    """

    def put(row: int, real: Floats, imaginary: Floats, twiddle: complex) -> None:
        store(rows, row, real * twiddle.real - imaginary * twiddle.imag)
        store(rows, row + 1, real * twiddle.imag + imaginary * twiddle.real)

    for stage in range(4):
        gap, pace = (_POINTS // 2) >> (2 * stage), 1 << (2 * stage)
        for first in range(0, gap, 2):
            angle = first * pace
            one, two, three = _TWIDDLES[angle], _TWIDDLES[2 * angle], _TWIDDLES[3 * angle]
            for group in range(pace):
                a = first + 4 * gap * group
                b, c, d = a + gap, a + 2 * gap, a + 3 * gap
                ar, br, cr, dr = load(rows, a), load(rows, b), load(rows, c), load(rows, d)
                ai, bi = load(rows, a + 1), load(rows, b + 1)
                ci, di = load(rows, c + 1), load(rows, d + 1)
                ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
                br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
                store(rows, a, ar + br)
                store(rows, a + 1, ai + bi)
                put(b, cr + di, ci - dr, one)
                put(c, ar - br, ai - bi, two)
                put(d, cr - di, ci + dr, three)
    for low in range(_POINTS // 2 + 1):
        a, b, twiddle = _ROWS[low], _ROWS[_POINTS - low], _TWIDDLES[low]
        ar, ai, br, bi = load(rows, a), load(rows, a + 1), load(rows, b), load(rows, b + 1)
        even_r, even_i, odd_r, odd_i = ar + br, ai - bi, ai + bi, br - ar
        turned_r = odd_r * twiddle.real - odd_i * twiddle.imag
        turned_i = odd_r * twiddle.imag + odd_i * twiddle.real
        ar, ai, br, bi = even_r + turned_r, even_i + turned_i, even_r - turned_r, even_i - turned_i
        store(rows, _POWERS + low, ar * ar + ai * ai)
        store(rows, _POWERS + _POINTS - low, br * br + bi * bi)
