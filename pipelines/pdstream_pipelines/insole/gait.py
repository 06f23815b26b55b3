"""The features of strides on eight sensors: their timing, loading and roll."""

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.rolling import RollingQuantiles
from pdstream_pipelines.insole.strides import InsoleStride

# Eight sensors, heel to toe: (outwards from the foot's midline, forwards), each from -1 to 1.
SENSOR_POSITIONS = np.array(
    [(0, -1), (1, -0.5), (-1, -0.5), (1, 0), (-1, 0), (1, 0.5), (-1, 0.5), (0, 1)], dtype=float
)
STANCE_PERCENTS = (5, 15, 30, 50, 70, 85, 95)
_SENSORS = range(1, len(SENSOR_POSITIONS) + 1)

STRIDE_MEASURES = (
    "stride_time_s",
    "swing_time_s",
    "swing_share",
    "loading_rate_per_s",
    "unloading_rate_per_s",
    "midstance_dip",
    "pressure_travel",
    "pressure_outwards",
    "pressure_sway",
    *(f"force_at_{percent}" for percent in STANCE_PERCENTS),
    *(f"pressure_forwards_at_{percent}" for percent in STANCE_PERCENTS),
    *(f"sensor_{sensor}_mean_share" for sensor in _SENSORS),
    *(f"sensor_{sensor}_peak_share" for sensor in _SENSORS),
    *(f"sensor_{sensor}_timing" for sensor in _SENSORS),
)


def measure_stride(stride: InsoleStride, rate_hz: float) -> Floats:
    """The values of `STRIDE_MEASURES`. Forces are in units of the stance's mean force."""
    forces = np.maximum(stride.stance, 0)
    forces = forces / forces.sum(axis=1).mean()
    totals = forces.sum(axis=1)
    # The stance starts on the last sample before heel strike, which falls between samples.
    strike = stride.heel_strike_s * rate_hz % 1
    stance_samples = (stride.toe_off_s - stride.heel_strike_s) * rate_hz
    percents = 100 * (np.arange(len(totals)) - strike) / stance_samples
    # The centre of pressure is undefined with no load, so it fades to the middle of the sole.
    outwards, forwards = (forces @ SENSOR_POSITIONS / (totals[:, None] + 0.01)).T
    shares = totals / totals.sum()
    mean_outwards = outwards @ shares
    half = len(totals) // 2
    first_peak, second_peak = totals[:half].argmax(), half + totals[half:].argmax()
    span = max(1, min(round(0.04 * rate_hz), half))
    rates_per_s = (totals[span:] - totals[:-span]) * rate_hz / span
    forwards_at = np.interp(STANCE_PERCENTS, percents, forwards)
    mean_shares = forces.sum(axis=0) / len(forces)
    return np.concatenate(
        [
            [
                stride.duration_s,
                stride.swing_s,
                stride.swing_s / stride.duration_s,
                rates_per_s.max(),
                -rates_per_s.min(),
                (totals[first_peak] + totals[second_peak]) / 2
                - totals[first_peak : second_peak + 1].min(),
                forwards_at[-1] - forwards_at[0],
                mean_outwards,
                np.sqrt((outwards - mean_outwards) ** 2 @ shares),
            ],
            np.interp(STANCE_PERCENTS, percents, totals),
            forwards_at,
            mean_shares,
            forces.max(axis=0),
            (percents - 50) @ forces / (100 * len(totals) * (mean_shares + 1e-3)),
        ]
    )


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

    def add(self, side: int, measures: Floats) -> None:
        self._quartiles[side] = self._feet[side].push(measures[None])[0]

    @property
    def medians(self) -> Floats:
        """The median of each measure, as `(2 feet, measures)`."""
        return self._quartiles[:, 1]

    @property
    def interquartile_ranges(self) -> Floats:
        ranges: Floats = (self._quartiles[:, 2] - self._quartiles[:, 0]).mean(axis=0)
        return ranges
