"""What a user tells the readers, where a file does not say it."""

from dataclasses import dataclass

from pdstream.core.errors import InputError
from pdstream.core.limits import FEWEST_PICTURES_HZ, HIGHEST_SENSOR_RATE_HZ
from pdstream.kinds.imu import PLACEMENTS
from pdstream.kinds.registry import lab_kinds
from pdstream.recordings.layout_file import resolve_layout


@dataclass(frozen=True)
class ReadOptions:
    """The user's --rate, --columns, --units, --layout, --make and --placement."""

    rate_hz: float | None = None
    columns: str | None = None
    units: str | None = None
    # A table of positions is read at once, so that caches and other machines have its content.
    layout: str | None = None
    make: str | None = None
    placement: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "layout", resolve_layout(self.layout) if self.layout else None)
        object.__setattr__(self, "make", (self.make or "").strip() or None)
        object.__setattr__(self, "placement", (self.placement or "").strip().lower() or None)
        if self.placement and self.placement not in PLACEMENTS:
            raise InputError(
                f"--placement {self.placement}: pdstream takes an IMU on the foot or on the shank."
            )
        ranges = (kind.rates_hz for kind in lab_kinds().values() if kind.rates_hz)
        if self.rate_hz is not None and not any(
            low <= self.rate_hz <= high for low, high in ranges
        ):
            self.require_rate("IMU's or camera's", FEWEST_PICTURES_HZ)

    def __repr__(self) -> str:
        """Its fields. They seed augmentation, so the last three are left out unless given."""
        shown = (item for at, item in enumerate(vars(self).items()) if at < 3 or item[1])
        return f"ReadOptions({', '.join(f'{name}={value!r}' for name, value in shown)})"

    @property
    def describes_table(self) -> bool:
        """Whether it has any of --rate, --columns and --units."""
        return (self.rate_hz, self.columns, self.units) != (None, None, None)

    def require_rate(self, whose: str, lowest_hz: float) -> None:
        if self.rate_hz is not None and not lowest_hz <= self.rate_hz <= HIGHEST_SENSOR_RATE_HZ:
            raise InputError(
                f"--rate: {self.rate_hz:g} is no {whose} rate. Give it in Hz, from "
                f"{lowest_hz:g} to {HIGHEST_SENSOR_RATE_HZ:g}."
            )


DEFAULT_OPTIONS = ReadOptions()
