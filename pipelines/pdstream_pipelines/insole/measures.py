"""The measures that any insole gives: its strides' timing, and how the sole is loaded."""

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.measures import Measure
from pdstream.kinds.soles import ZONES, Sole
from pdstream.operators.rolling import RollingQuantiles
from pdstream_pipelines.gait_features import timing_measures
from pdstream_pipelines.insole.strides import InsoleStride

# The centre of pressure of a foot that bears less, as a share of its peak, is mostly noise.
BEARING_SHARE = 0.2
FEWEST_STRIDES, FEWEST_FOR_VARIABILITY = 2, 3
OF_SWING = ("swing_pct", "double_support_pct", "swing_asymmetry_pct")
NO_SWING = (
    "Swing and double support are not given: the sensors feel only a part of each stance, or this "
    "is no walk."
)
SUMMED = "The {count} sensors of each foot are summed, as their layout is unknown. Give --layout."

MEASURES = (
    *(
        Measure(
            f"{zone}_load_pct",
            f"Load on the {zone}",
            "%",
            f"The share of a stance's summed force that the sensors of the {zone} feel. The mean "
            "of the two feet's medians.",
            decimals=0,
        )
        for zone in ZONES
    ),
    Measure(
        "pressure_travel_pct",
        "Centre of pressure travel",
        "%",
        "How far the centre of pressure moves forwards while the foot bears a fifth of its peak "
        "force or more, as a share of the sole's length. The mean of the two feet's medians.",
        decimals=0,
    ),
)


class InsoleMeasures:
    """The measures of the most recent strides of each foot, on one sole."""

    def __init__(self, sole: Sole, memory_strides: int) -> None:
        self._sole = sole
        zones = sole.zones if len(sole.zones) > 1 else ()
        self._loading_names = [f"{zone}_load_pct" for zone in zones]
        self._loading_names += ["pressure_travel_pct"] if zones else []
        width = 3 + len(self._loading_names)
        self._feet = [RollingQuantiles(width, memory_strides, [0.25, 0.5, 0.75]) for _ in FEET]
        self._quartiles = np.zeros((len(FEET), 3, width))
        self.stride_counts = [0] * len(FEET)

    def add(self, side: int, stride: InsoleStride) -> None:
        timing = [stride.duration_s, stride.swing_s, stride.swing_s / stride.duration_s]
        loading = self._loading(stride.stance) if self._loading_names else []
        self._quartiles[side] = self._feet[side].push(np.array([[*timing, *loading]]))[0]
        self.stride_counts[side] += 1

    def current(self, sides: tuple[int, ...]) -> tuple[dict[str, float], tuple[str, ...]]:
        """The measures of those feet, and the notes on them. None until each has made strides."""
        if (count := min(self.stride_counts[side] for side in sides)) < FEWEST_STRIDES:
            return {}, ()
        lower, medians, upper = self._quartiles[list(sides)].transpose(1, 2, 0)
        measures = timing_measures(medians[0], medians[1], medians[2], (upper[0] - lower[0]).mean())
        measures |= zip(self._loading_names, medians[3:].mean(axis=1).tolist(), strict=True)
        notes = []
        if count < FEWEST_FOR_VARIABILITY:
            del measures["stride_time_variability_pct"]
        if self._sole.name == "unknown":
            notes.append(SUMMED.format(count=len(self._sole.sensors)))
        # In a walk, each foot is down for over half of the time.
        if not self._spans_stance or measures["swing_pct"] > 50:
            measures = {name: v for name, v in measures.items() if name not in OF_SWING}
            notes.append(NO_SWING)
        return measures, tuple(notes)

    @property
    def _spans_stance(self) -> bool:
        zones = set(self._sole.zones)
        return not zones or ("heel" in zones and bool(zones & {"forefoot", "toe"}))

    def _loading(self, stance: Floats) -> list[float]:
        forces = np.maximum(stance, 0)
        totals = forces.sum(axis=1)
        bearing = np.flatnonzero(totals >= BEARING_SHARE * totals.max())
        first, last = self._sole.centre_of_pressure(forces[bearing[[0, -1]]])[:, 1]
        shares = self._sole.zone_forces(forces.sum(axis=0)) / totals.sum()
        return [*(100 * shares).tolist(), 100 * (last - first)]
