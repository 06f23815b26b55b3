"""Summarises the recent strides of two insoles."""

import numpy as np

from pdstream.arrays import Floats
from pdstream.operators.rolling import RollingQuantiles
from pdstream.operators.stride_measures import STRIDE_MEASURES

# The interquartile range of a normal distribution, in standard deviations.
NORMAL_IQR = 1.349


class InsoleGaitSummary:
    """Rolling quartiles of each stride measure, for each foot.

    Unlike means, quartiles are robust to the strides of a turn.
    """

    def __init__(self, memory_strides: int) -> None:
        self._feet = [
            RollingQuantiles(len(STRIDE_MEASURES), memory_strides, [0.25, 0.5, 0.75])
            for _ in range(2)
        ]
        self._quartiles = np.zeros((2, 3, len(STRIDE_MEASURES)))
        self.stride_counts = [0, 0]

    def add(self, side: int, measures: Floats) -> None:
        self._quartiles[side] = self._feet[side].push(measures[None])[0]
        self.stride_counts[side] += 1

    @property
    def medians(self) -> Floats:
        """The median of each measure, as `(2 feet, measures)`."""
        return self._quartiles[:, 1]

    @property
    def interquartile_ranges(self) -> Floats:
        ranges: Floats = (self._quartiles[:, 2] - self._quartiles[:, 0]).mean(axis=0)
        return ranges

    def clinical_measures(self) -> dict[str, float]:
        stride_time, swing_time, swing_share = map(
            STRIDE_MEASURES.index, ("stride_time_s", "swing_time_s", "swing_share")
        )
        stride_time_s = float(self.medians[:, stride_time].mean())
        stride_spread_s = float(self.interquartile_ranges[stride_time]) / NORMAL_IQR
        swings_s, swing_shares = self.medians[:, swing_time], self.medians[:, swing_share]
        return {
            "stride_time_s": stride_time_s,
            "cadence_steps_min": 120 / stride_time_s,
            "stride_time_variability_pct": 100 * stride_spread_s / stride_time_s,
            "swing_pct": 100 * float(swing_shares.mean()),
            "double_support_pct": 100 * (1 - float(swing_shares.sum())),
            "swing_asymmetry_pct": 100 * float(np.ptp(swings_s) / swings_s.mean()),
        }
