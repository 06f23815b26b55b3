"""The papers' two descriptions of a foot's six signals: gait cepstra and visibility graphs."""

from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.operators.mfcc.cepstra import Mfcc
from pdstream.operators.visibility.features import VisibilityGraphs
from pdstream.operators.windows import SlidingWindows
from pdstream_pipelines.gait_features import (
    GRAPH_RATE_HZ,
    GRAPH_SMOOTHING,
    GRAPH_WINDOW_S,
    frames_by_foot,
)
from pdstream_pipelines.imu.constants import GRAVITY_M_S2, RATE_HZ

CHANNELS = ("accel_forward", "accel_outward", "accel_up", "roll", "pitch", "yaw")
# The right foot as in a mirror, so that a channel means the same on both sides.
MIRROR = np.array([[1, 1, 1, 1, 1, 1], [1, -1, 1, -1, 1, -1]])
AT_REST = np.array([0, 0, GRAVITY_M_S2, 0, 0, 0])
# These bring a walk's signals to the order of 1.
SCALES = np.array([GRAVITY_M_S2] * 3 + [200.0] * 3)
# Sensor noise rewires a graph, so what is under this floor is zero.
GRAPH_FLOOR = 0.03


class ImuSignalFeatures:
    """Computes the gait cepstra and visibility-graph features of both feet.

    It takes `(time, 2 feet, 6)` in each foot's own axes: forward, left and up.
    """

    def __init__(self) -> None:
        self._mfcc = Mfcc.gait(RATE_HZ, channels=len(FEET) * len(CHANNELS))
        self._spans = SlidingWindows(len(GRAPH_SMOOTHING), hop=RATE_HZ // GRAPH_RATE_HZ)
        self._graphs = VisibilityGraphs(GRAPH_WINDOW_S * GRAPH_RATE_HZ, hop=GRAPH_RATE_HZ)

    def push(self, samples: Floats) -> tuple[Floats, Floats]:
        """Frames, `(frames, feet, 96)`, and graph features, `(windows, feet x channels, 13)`."""
        signals = ((samples - AT_REST) * MIRROR / SCALES).reshape(len(samples), MIRROR.size)
        is_lost = np.isnan(signals).any(axis=1)
        after_gap = int(np.flatnonzero(is_lost).max(initial=-1)) + 1
        if after_gap:
            self._mfcc.reset()
        frames = frames_by_foot(self._mfcc.push(signals[after_gap:]))
        # A graph takes 5 s, so a gap every few seconds would leave none. It is closed up.
        smooth = GRAPH_SMOOTHING @ self._spans.push(signals[~is_lost])
        return frames, self._graphs.push(smooth - np.clip(smooth, -GRAPH_FLOOR, GRAPH_FLOOR))

    def picture(self) -> dict[str, Any]:
        return self._graphs.picture(CHANNELS.index("pitch"), "the left foot's pitch rate")

    def reset(self) -> None:
        self._mfcc.reset()
        self._spans.reset()
        self._graphs.reset()
