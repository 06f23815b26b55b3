"""What a unit's sensors are and where they lie, and how their counts become readings."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from pdstream.acquisition.layout_setting import LayoutSetting
from pdstream.acquisition.transports.link import LinkError
from pdstream.core.arrays import Floats, Integers
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Stream
from pdstream.core.kind import UNCALIBRATED
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ
from pdstream.core.settings import Table
from pdstream.kinds.insole import (
    FORCE,
    INSOLES,
    LOWEST_STRIDE_RATE_HZ,
    SENSORS,
    find_insole_channels,
    insole_stream,
)
from pdstream.kinds.layouts import site_at, sites_text
from pdstream.kinds.soles import find_sole, numbered

PERIOD_MS = round(1000 / INSOLES.rate_hz)
# A sole's width, in its lengths.
SOLE_WIDTH = 0.365
# (across, along): from the outer edge to the inner, and from the heel to the toe.
STANDARD_POSITIONS = [
    [0.5, 0.1],
    *([across, along] for along in (0.3, 0.5, 0.7) for across in (0.2, 0.8)),
    [0.5, 0.9],
]
Position = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=2, max_length=2)]
Gain = Annotated[float, Field(gt=0)]


class SoleDescription(Table):
    """The soles' make, rate, sensors and calibration, from the config or from the device.

    A list is in the order of the wire. It has an entry for each sensor of either sole, or those of
    the left and then of the right. A calibration may be one number for all.
    """

    make: Annotated[str, Field(min_length=1, max_length=64)] | None = None
    rate_hz: Annotated[float, Field(ge=LOWEST_STRIDE_RATE_HZ, le=HIGHEST_SENSOR_RATE_HZ)] | None = (
        None
    )
    units: Literal["N", "kPa", "a.u."] | None = None
    sensors: Annotated[list[str], Field(min_length=1)] | None = None
    layout: LayoutSetting | None = None
    positions: Annotated[list[Position], Field(min_length=1)] | None = None
    newtons_per_count: Annotated[list[Gain], Field(min_length=1)] | None = None
    zero_counts: Annotated[list[float], Field(min_length=1)] | None = None

    @field_validator("newtons_per_count", "zero_counts", mode="before")
    @classmethod
    def _one_for_all(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @field_validator("units", mode="before")
    @classmethod
    def _counts_have_no_unit(cls, unit: Any) -> Any:
        return UNCALIBRATED if unit == "counts" else unit

    @field_validator("sensors")
    @classmethod
    def _are_sensors(cls, names: list[str]) -> list[str]:
        found = find_insole_channels([f"left_{name}" for name in names])
        if not found or found.places.get("left") != list(range(len(names))):
            raise ValueError('should name zones, such as ["heel", "met_1", "met_5", "toe"]')
        return list(found.sensors)

    @model_validator(mode="after")
    def _is_placed_once(self) -> Self:
        if self.positions and (self.layout or self.sensors):
            raise ValueError("give `positions`, or else `layout` or `sensors`")
        return self

    def over(self, reported: "SoleDescription") -> "SoleDescription":
        """This description, with the unit's own for whatever it leaves out."""
        given = {key: getattr(self, key) for key in SoleDescription.model_fields}
        given = {key: value for key, value in given.items() if value is not None}
        if self.positions:
            given |= {"layout": None, "sensors": None}
        elif self.layout or self.sensors:
            given |= {"positions": None, "layout": self.layout}
        if self.units and not self.newtons_per_count and self.units != FORCE:
            given["newtons_per_count"] = None
        return reported.model_copy(update=given)


class SoleCalibration:
    """Calibrates the counts of one sole or of both, and puts them in the stream's order."""

    def __init__(self, described: SoleDescription, count: int, foot: str | None) -> None:
        """`count` is the sensors of one sole. Raises `LinkError` if the description has others."""
        self._described, self._count, self._foot = described, count, foot
        self.is_calibrated = described.newtons_per_count is not None
        self._gains = self._of_this_link("newtons_per_count", [1.0])
        self._zeros = self._of_this_link("zero_counts", [0.0])
        self._order: Integers = np.arange(len(self._gains))
        self._layout = described.layout or ""
        placed = None
        is_standard = count == SENSORS and not (described.layout or described.sensors)
        if described.positions or is_standard:
            positions = self._of_this_link("positions", STANDARD_POSITIONS)
            starts = range(0, len(positions), count)
            self._order = np.concatenate([at + _ranked(positions[at:][:count]) for at in starts])
            placed = positions[self._order].tolist()
            # Eight sensors in the standard order stand for PhysioNet's.
            self._layout = "" if is_standard else positions_layout(placed[:count])
        self.details = {
            "positions": placed,
            "newtons_per_count": self._gains[self._order].tolist() if self.is_calibrated else None,
            "zero_counts": self._zeros[self._order].tolist(),
        }

    def stream(self, rate_hz: float, layout: str = "") -> Stream:
        """The stream of these soles. A `layout` takes the place of the description's."""
        described, layout = self._described, layout or self._layout
        sensors = described.sensors or numbered(self._count)
        if len(sensors) != self._count:
            raise LinkError(self._miscounted("sensors", len(sensors)))
        try:
            find_sole(sensors, layout)
        except InputError as error:
            raise LinkError(str(error)) from error
        unit = FORCE if self.is_calibrated else described.units or FORCE
        feet = (self._foot,) if self._foot else FEET
        stream = insole_stream(rate_hz, sensors, unit, feet=feet, layout=layout)
        return replace(stream, make=described.make or "lab-built")

    def readings(self, counts: Floats) -> Floats:
        readings: Floats = (counts.reshape(-1, len(self._order)) - self._zeros) * self._gains
        return readings[:, self._order]

    def _of_this_link(self, key: str, default: list[Any]) -> Floats:
        values, count = getattr(self._described, key) or default, self._count
        if len(values) not in (count, 2 * count) and (len(values) > 1 or key == "positions"):
            raise LinkError(self._miscounted(key, len(values)))
        part = {"left": slice(count), "right": slice(count, None), None: slice(None)}[self._foot]
        return np.array(values * (2 * count // len(values)))[part]

    def _miscounted(self, key: str, entries: int) -> str:
        return (
            f"it has {self._count} sensors a foot, and `{key}` has {entries} entries. Correct that "
            "in the config, or in its $I line."
        )


def positions_layout(positions: list[list[float]]) -> str:
    """The layout of sensors at those `(across, along)`.

    >>> positions_layout([[0.5, 0.1], [1.0, 0.9]])
    '0,0.1,0,heel;-0.182,0.9,0,toe'
    """
    return sites_text(site_at((0.5 - across) * SOLE_WIDTH, along) for across, along in positions)


def _ranked(positions: Floats) -> Integers:
    """The indices that put one sole's sensors in order, from heel to toe and the outer first.

    Eight are taken as the heel, three pairs and the toe.
    """
    if len(positions) != SENSORS:
        return np.lexsort(positions.T)
    order = np.argsort(positions[:, 1], kind="stable")
    for pair in order[1:-1].reshape(-1, 2):
        pair[:] = pair[np.argsort(positions[pair, 0], kind="stable")]
    return order
