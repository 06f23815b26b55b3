"""What a user tells the readers, where a file does not say it."""

from dataclasses import dataclass

from pdstream.core.errors import InputError
from pdstream.core.limits import FEWEST_PICTURES_HZ, HIGHEST_SENSOR_RATE_HZ
from pdstream.kinds.registry import lab_kinds


@dataclass(frozen=True)
class ReadOptions:
    """The user's --rate, --columns and --units, as they were typed."""

    rate_hz: float | None = None
    columns: str | None = None
    units: str | None = None

    def __post_init__(self) -> None:
        ranges = (kind.rates_hz for kind in lab_kinds().values() if kind.rates_hz)
        if self.rate_hz is not None and not any(
            low <= self.rate_hz <= high for low, high in ranges
        ):
            self.require_rate("IMU's or camera's", FEWEST_PICTURES_HZ)

    def require_rate(self, whose: str, lowest_hz: float) -> None:
        if self.rate_hz is not None and not lowest_hz <= self.rate_hz <= HIGHEST_SENSOR_RATE_HZ:
            raise InputError(
                f"--rate: {self.rate_hz:g} is no {whose} rate. Give it in Hz, from "
                f"{lowest_hz:g} to {HIGHEST_SENSOR_RATE_HZ:g}."
            )


DEFAULT_OPTIONS = ReadOptions()
