"""Insoles to the 13 graph features of each sensor and total, a block for each foot."""

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import Observation
from pdstream.operators.rolling import RollingQuantiles
from pdstream.operators.visibility.features import GRAPH_FEATURES, named_graphs
from pdstream_pipelines.insole.gait import STRIDE_MEASURES
from pdstream_pipelines.insole.tracker import WARMING_UP
from pdstream_pipelines.insole.walk import (
    LEFT_FORCE,
    MEMORY_S,
    WalkObserver,
    with_totals,
)

CHANNELS = (*(f"sensor_{number}" for number in range(1, 9)), "total")
GRAPH_NAMES = [f"{foot}_{channel}" for foot in FEET for channel in CHANNELS]
THEMES = {
    f"Shape of the {foot} {region}'s force curve": tuple(f"{foot}.{name}.*" for name in names)
    for foot in FEET
    for region, names in {
        "heel": CHANNELS[:3],
        "midfoot": CHANNELS[3:5],
        "forefoot": CHANNELS[5:8],
        "foot": CHANNELS[8:],
    }.items()
}
EARLY, LATE = (STRIDE_MEASURES.index(f"pressure_forwards_at_{percent}") for percent in (15, 85))
BACKWARDS = "pressure rolls from toe to heel; check the order of its sensors"


class InsoleGraphObserver(WalkObserver):
    """Turns a walk on insoles into the median graph features of each sensor and total."""

    graph_hop_s = 3

    def _forget(self) -> None:
        super()._forget()
        width = len(GRAPH_NAMES) * len(GRAPH_FEATURES)
        self._memory = RollingQuantiles(width, MEMORY_S // self.graph_hop_s, [0.5])
        self._medians: Floats | None = None

    def _observe_walking(self, t: float, forces: Floats) -> Observation:
        published: dict[str, object] = {}
        for graphs in self._new_graphs(with_totals(forces)):
            self._medians = self._memory.push(np.nan_to_num(graphs).reshape(1, -1))[0, 0]
            published["graphs"] = named_graphs(GRAPH_NAMES, graphs)
            published["graph_picture"] = self._graphs.picture(CHANNELS.index("total"), LEFT_FORCE)
        if not self._is_warm or self._medians is None:
            return Observation(
                t, "warming_up", WARMING_UP.reason, fresh_start=self._featured_s == 1
            )
        # A graph is the same backwards in time, so the features cannot show a reversed sole.
        for foot, stride in zip(FEET, self._gait.medians, strict=True):
            if stride[LATE] < stride[EARLY]:
                return Observation(t, "unfamiliar", f"{foot} insole: {BACKWARDS}")
        blocks = dict(zip(FEET, self._medians.reshape(len(FEET), -1), strict=True))
        return Observation(t, "ok", blocks=blocks, published=published)
