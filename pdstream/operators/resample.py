"""Brings a stream to another rate, keeping its times and its gaps."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.bridging import BridgedBlock, Bridging, GapBridge
from pdstream.operators.windows import GapFinder, Hop, Hops

# The kernel's reach to each side, in samples of the slower rate. It is also the delay.
LOBES = 4


class Resampler:
    """Lanczos interpolation of `(time, channels)`. Output `k` is at `k / to_hz - delay_s`.

    soxr holds back a number of samples that depends on the chunks, and a NaN spoils its whole
    filter. Here a second in is a second out, and a NaN reaches a few samples.

    With `keeps_plateaus`, no output leaves the range of the inputs nearest to it. The kernel would
    otherwise ring at a corner, and a sensor that is unloaded or clipped would seem to move.

    >>> Resampler(200, 100).push(np.ones((10, 1))).round(9).ravel().tolist()
    [1.0, 1.0, 1.0, 1.0, 1.0]
    """

    def __init__(self, from_hz: float, to_hz: float, *, keeps_plateaus: bool = False) -> None:
        self._step, self._keeps_plateaus = from_hz / to_hz, keeps_plateaus
        self._stretch = max(1.0, self._step)
        self.reach = 0 if from_hz == to_hz else math.ceil(LOBES * self._stretch)
        self.delay_s = self.reach / from_hz
        self._held: Floats | None = None
        self.reset()

    def push(self, samples: Floats) -> Floats:
        if not len(samples):
            return np.empty(samples.shape)
        if not self.reach:
            self.skip(len(samples))
            return samples.astype(np.float64)
        if self._held is None:
            self._held = np.repeat(samples[:1], 2 * self.reach, axis=0)
        held = np.concatenate([self._held, samples], dtype=np.float64)
        first_output, first_input = self.made, self._received - 2 * self.reach
        self.skip(len(samples))
        self._held = held[len(samples) :].copy()
        positions = np.arange(first_output, self.made) * self._step - self.reach
        before = np.floor(positions + 1e-7).astype(int)
        made = np.zeros((len(positions), held.shape[1]))
        total = np.zeros((len(positions), 1))
        # Tap by tap, so that the order of the sum does not depend on the chunk's length.
        for tap in range(1 - self.reach, self.reach + 1):
            x = ((before + tap - positions) / self._stretch)[:, None]
            weights = np.sinc(x) * np.sinc(x / LOBES) * (np.abs(x) < LOBES)
            made += weights * held[before + tap - first_input]
            total += weights
        if not self._keeps_plateaus:
            return made / total
        near = math.ceil(self._stretch)
        nearest = held[before - first_input + np.arange(1 - near, near + 1)[:, None]]
        return np.clip(made / total, nearest.min(axis=0), nearest.max(axis=0))

    def skip(self, count: int) -> None:
        """Moves on by `count` input samples, and drops the output that they would complete."""
        self._received += count
        self.made: int = math.ceil(self._received / self._step - 1e-6)

    def reset(self) -> None:
        self._held = None
        self._received: int = 0
        self.made = 0


class ResampledHops:
    """`Hops` for a stream whose own rate puts no whole number of samples in a hop.

    With `bridging`, short gaps are filled first.
    """

    def __init__(
        self,
        from_hz: float,
        to_hz: float,
        hop_s: float,
        *,
        keeps_plateaus: bool = False,
        bridging: Bridging | None = None,
    ) -> None:
        self.from_hz, self._to_hz, self._hop_s = from_hz, to_hz, hop_s
        self._resampler = Resampler(from_hz, to_hz, keeps_plateaus=keeps_plateaus)
        self._bridge = bridging and GapBridge(from_hz, bridging)
        self._hops = Hops(to_hz, hop_s)
        self.delay_s = self._resampler.delay_s
        self.reset()

    def push(self, samples: Floats, start_s: float | None = None) -> list[Hop]:
        """Returns the hops that the samples complete.

        With no `start_s`, the samples follow straight on from those before.
        """
        if (missing := self._gaps.missing_before(len(samples), start_s)) is None:
            return []
        self._sample_count += missing + len(samples)
        samples, missing = samples[max(0, -missing) :], max(0, missing)
        if not self._bridge:
            return self._cut_after(missing, samples)
        hops = []
        for block in self._bridge.push(samples, missing):
            self._count_bridged(block)
            hops += self._cut_after(block.missing, block.samples)
        return [self._with_share(hop) for hop in hops]

    def reset(self) -> None:
        self._resampler.reset()
        self._hops.reset()
        if self._bridge:
            self._bridge.reset()
        self._gaps = GapFinder(self.from_hz)
        self._sample_count: int = 0
        self._passed_count = 0
        # By the number of each hop that is not out yet.
        self._bridged: Counter[int] = Counter()
        self._parts = 1

    @property
    def elapsed_s(self) -> float:
        return self._sample_count / self.from_hz

    def _count_bridged(self, block: BridgedBlock) -> None:
        """Counts each bridged sample in the hop of the next output, which cannot be out yet."""
        first = self._passed_count + block.missing
        self._passed_count, self._parts = first + len(block.samples), block.is_bridged.shape[1]
        if block.is_bridged.any():
            inputs = first + np.nonzero(block.is_bridged)[0]
            outputs = np.ceil(inputs / (self.from_hz / self._to_hz) - 1e-6).astype(int)
            self._bridged.update((outputs // round(self._to_hz * self._hop_s)).tolist())

    def _with_share(self, hop: Hop) -> Hop:
        if not (count := self._bridged.pop(round(hop.end_s / self._hop_s) - 1, 0)):
            return hop
        return replace(hop, bridged_share=count / (self._parts * self.from_hz * self._hop_s))

    def _cut_after(self, missing: int, samples: Floats) -> list[Hop]:
        hops = []
        if missing:
            # Once the resampler holds only NaN, more of it changes nothing.
            blanks = min(missing, 2 * self._resampler.reach)
            hops = self._cut(np.full((blanks, samples.shape[1]), np.nan))
            self._resampler.skip(missing - blanks)
        return hops + self._cut(samples)

    def _cut(self, samples: Floats) -> list[Hop]:
        start_s = self._resampler.made / self._to_hz
        return self._hops.push(self._resampler.push(samples), start_s)
