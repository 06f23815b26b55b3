"""The measures that any insole gives: its strides' timing, and how the sole is loaded."""

from collections.abc import Sequence

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.measures import Measure
from pdstream.kinds.soles import ZONES, Sole, spans_stance
from pdstream.operators.rolling import RollingQuantiles
from pdstream_pipelines.gait_features import timing_measures
from pdstream_pipelines.insole.strides import LONGEST_STRIDE_S, InsoleStride

# The centre of pressure of a foot that bears less, as a share of its peak, is mostly noise.
BEARING_SHARE = 0.2
FEWEST_STRIDES, FEWEST_FOR_VARIABILITY = 2, 3
# As a share of the stride. Even a paretic leg swings for less.
LONGEST_SWING = 0.55
BINS = 1000
VARIABILITY = "stride_time_variability_pct"
OF_SWING = ("swing_pct", "double_support_pct", "swing_asymmetry_pct")
NO_SWING = (
    "Swing and double support are not given: the sensors feel only a part of each stance, or this "
    "is no walk."
)
UNLOADED_ZONE_PCT, LOADED_ZONE_PCT = 0.5, 10.0
UNLOADED_ZONE = (
    "The {foot} {zone} feels no load, so swing, double support and the sole's loading are not "
    "given. Check its sensors."
)
SUMMED = "The {count} sensors of each foot are summed, as their layout is unknown. Give --layout."

# With no range for controls, they would only lengthen a page.
MEASURES = (
    *(
        Measure(
            f"{zone}_load_pct",
            f"{zone.capitalize()} load",
            "%",
            f"The share of a stance's summed force that the sensors of the {zone} feel. The mean "
            "of the two feet's medians.",
            decimals=0,
            prominence="hidden",
        )
        for zone in ZONES
    ),
    Measure(
        "pressure_travel_pct",
        "Pressure travel",
        "%",
        "How far the centre of pressure moves forwards while the foot bears a fifth of its peak "
        "force or more, as a share of the sole's length. The mean of the two feet's medians.",
        decimals=0,
        prominence="hidden",
    ),
)


def _timing(stride: InsoleStride) -> list[float]:
    return [stride.duration_s, stride.swing_s, stride.swing_s / stride.duration_s]


class WalkTiming:
    """The timing measures over every stride so far, in constant memory.

    A mean of rolling medians would count a walk's first strides several times, and its last hardly.
    """

    def __init__(self) -> None:
        # For each foot and each of `_timing`, the strides at each thousandth.
        self._counts = np.zeros((len(FEET), 3, round(LONGEST_STRIDE_S * BINS) + 1), dtype=np.int32)
        self._medians = np.full((len(FEET), 3), np.nan)

    def add(self, side: int, stride: InsoleStride) -> None:
        self._counts[side, range(3), np.rint(BINS * np.array(_timing(stride))).astype(int)] += 1
        running = self._counts[side].cumsum(axis=1)
        half = running[0, -1] / 2
        # The two middle strides, which are one if their count is odd.
        self._medians[side] = (
            ((running < half).sum(axis=1) + (running <= half).sum(axis=1)) / 2 / BINS
        )

    def measures(self, sides: tuple[int, ...]) -> dict[str, float]:
        """Those that come from the feet's medians. Variability would take in changes of pace."""
        stride_times_s, swing_times_s, swing_shares = self._medians[list(sides)].T
        measures = timing_measures(stride_times_s, swing_times_s, swing_shares, 0.0)
        del measures[VARIABILITY]
        return measures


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
        loading = self._loading(stride.stance) if self._loading_names else []
        self._quartiles[side] = self._feet[side].push(np.array([_timing(stride) + loading]))[0]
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
            del measures[VARIABILITY]
        if self._sole.name == "unknown":
            notes.append(SUMMED.format(count=len(self._sole.sensors)))
        is_partial = bool(self._sole.zones) and not spans_stance(self._sole.zones)
        withheld: Sequence[str] = ()
        if unloaded := self._unloaded_zone(medians[3:-1], sides):
            withheld = (*OF_SWING, *self._loading_names)
            notes.append(unloaded)
        # In a walk, one foot or the other is always down.
        elif is_partial or medians[2].mean() > 0.5 or medians[2].max() > LONGEST_SWING:
            withheld = OF_SWING
            notes.append(NO_SWING)
        measures = {name: value for name, value in measures.items() if name not in withheld}
        return measures, tuple(notes)

    def _unloaded_zone(self, loads_pct: Floats, sides: tuple[int, ...]) -> str | None:
        """A note on a zone that seems dead. `loads_pct` are `(zones, feet)`.

        A high arch or a short toe may bear nothing, but then does so under both feet.
        """
        for zone, own in zip(self._sole.zones, loads_pct, strict=False):
            is_needed = zone in ("heel", "forefoot") or own.max() > LOADED_ZONE_PCT
            if is_needed and own.min() < UNLOADED_ZONE_PCT:
                return UNLOADED_ZONE.format(foot=FEET[sides[own.argmin()]], zone=zone)
        return None

    def _loading(self, stance: Floats) -> list[float]:
        forces = np.maximum(stance, 0)
        totals = forces.sum(axis=1)
        bearing = np.flatnonzero(totals >= BEARING_SHARE * totals.max())
        first, last = self._sole.centre_of_pressure(forces[bearing[[0, -1]]])[:, 1]
        shares = self._sole.zone_forces(forces.sum(axis=0)) / totals.sum()
        return [*(100 * shares).tolist(), 100 * (last - first)]
