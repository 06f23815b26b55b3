"""Where a sole's sensors lie, and how their counts become forces."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from pdstream.core.arrays import Floats, Integers
from pdstream.core.settings import Table
from pdstream.kinds.insole import INSOLES

SENSORS = 8
PERIOD_MS = round(1000 / INSOLES.rate_hz)
# (across, along): from the outer edge to the inner, and from the heel to the toe.
STANDARD_POSITIONS = [
    [0.5, 0.1],
    *([across, along] for along in (0.3, 0.5, 0.7) for across in (0.2, 0.8)),
    [0.5, 0.9],
]
Position = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=2, max_length=2)]


class SoleDescription(Table):
    """The soles' make, sensor positions and calibration, from the config or from the device.

    A list is in the order of the wire. It has one entry for all sensors, 8 for either sole, or 16
    for the left and then the right.
    """

    make: Annotated[str, Field(min_length=1, max_length=64)] | None = None
    positions: list[Position] | None = None
    newtons_per_count: list[Annotated[float, Field(gt=0)]] | None = None
    zero_counts: list[float] | None = None

    @field_validator("newtons_per_count", "zero_counts", mode="before")
    @classmethod
    def _one_for_all(cls, value: Any) -> Any:
        values = value if isinstance(value, list) else [value]
        return values * SENSORS if len(values) == 1 else values

    @field_validator("positions", "newtons_per_count", "zero_counts")
    @classmethod
    def _one_a_sensor(cls, values: list[Any]) -> list[Any]:
        if len(values) not in (SENSORS, 2 * SENSORS):
            raise ValueError(
                f"{len(values)} entries, where {SENSORS} or {2 * SENSORS} are expected"
            )
        return values


class SoleCalibration:
    """Calibrates the counts of one sole or of both, and puts them in the standard order."""

    def __init__(
        self, configured: SoleDescription, reported: SoleDescription, foot: str | None
    ) -> None:
        part = {"left": slice(SENSORS), "right": slice(SENSORS, None), None: slice(None)}[foot]

        def of_this_link(values: list[Any]) -> Floats:
            return np.array(values * (2 * SENSORS // len(values)))[part]

        positions = of_this_link(configured.positions or reported.positions or STANDARD_POSITIONS)
        gains = configured.newtons_per_count or reported.newtons_per_count
        self.is_calibrated = gains is not None
        self._gains = of_this_link(gains or [1.0])
        self._zeros = of_this_link(configured.zero_counts or reported.zero_counts or [0.0])
        starts = range(0, len(positions), SENSORS)
        self._order = np.concatenate([at + _ranked(positions[at : at + SENSORS]) for at in starts])
        self.details = {
            "positions": positions[self._order].tolist(),
            "newtons_per_count": self._gains[self._order].tolist() if gains else None,
            "zero_counts": self._zeros[self._order].tolist(),
        }

    def forces(self, counts: Floats) -> Floats:
        forces: Floats = (counts.reshape(-1, len(self._order)) - self._zeros) * self._gains
        return forces[:, self._order]


def _ranked(positions: Floats) -> Integers:
    """The indices that put one sole's sensors in the standard order.

    The heel; three pairs from back to front, the outer sensor of each first; the toe.
    """
    order = np.argsort(positions[:, 1], kind="stable")
    for pair in order[1:-1].reshape(-1, 2):
        pair[:] = pair[np.argsort(positions[pair, 0], kind="stable")]
    return order
