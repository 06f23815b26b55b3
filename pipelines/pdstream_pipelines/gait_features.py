"""What the pipelines on insoles and on foot IMUs compute in the same way."""

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.operators.quantiles import NORMAL_IQR

# Sensor noise rewires a visibility graph. So signals are smoothed, and their rate is halved.
GRAPH_WINDOW_S, GRAPH_RATE_HZ = 5, 50
GRAPH_SMOOTHING = np.array([1, 3, 3, 1]) / 8


def stride_time_measures(stride_times_s: Floats, stride_time_iqr_s: float) -> dict[str, float]:
    """Those of `timing_measures` that need only one event of each stride."""
    stride_time_s = stride_times_s.mean()
    measures = {
        "stride_time_s": stride_time_s,
        "cadence_steps_min": 120 / stride_time_s,
        "stride_time_variability_pct": 100 * stride_time_iqr_s / NORMAL_IQR / stride_time_s,
    }
    return {name: float(value) for name, value in measures.items()}


def timing_measures(
    stride_times_s: Floats, swing_times_s: Floats, swing_shares: Floats, stride_time_iqr_s: float
) -> dict[str, float]:
    """The measures that `gait_measures` declares, from each foot's medians.

    `stride_time_iqr_s` is the mean of the feet's interquartile ranges. One foot alone gives no
    double support and no asymmetry.
    """
    measures = stride_time_measures(stride_times_s, stride_time_iqr_s)
    measures["swing_pct"] = 100 * swing_shares.mean()
    if len(stride_times_s) == len(FEET):
        measures |= {
            "double_support_pct": 100 * (1 - swing_shares.sum()),
            "swing_asymmetry_pct": 100 * np.ptp(swing_times_s) / max(swing_times_s.mean(), 0.01),
        }
    return {name: float(value) for name, value in measures.items()}


def asymmetry(by_foot: Floats) -> Floats:
    """The features of how far two feet differ. A root compresses the long tail.

    They are the same for a mirrored body, since the disease may begin on either side.
    """
    roots: Floats = np.sqrt(np.ptp(by_foot, axis=0))
    return roots


def variability(interquartile_ranges: Floats) -> Floats:
    """The features of how far strides vary. A root compresses the long tail."""
    return np.cbrt(interquartile_ranges)


def frames_by_foot(cepstra: Floats) -> Floats:
    """Regroups the gait MFCC of both feet's channels as `(frames, feet, cepstra and deltas)`."""
    count, width = len(cepstra), cepstra.shape[1] // len(FEET)
    # A row holds the cepstra of each foot, and then the deltas of each.
    parts = cepstra.reshape(count, 2, len(FEET), width // 2)
    return parts.swapaxes(1, 2).reshape(count, len(FEET), width)
