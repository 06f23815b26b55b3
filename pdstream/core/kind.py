"""The declaration of a kind of sensor data."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pdstream.core.frames import FEET, IRREGULAR, Stream

NAME = re.compile("[a-z][a-z0-9_]{0,31}")
# The unit of a sensor that is not calibrated.
UNCALIBRATED = "a.u."


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of sensor data: its channels, units and rates, and what goes with it.

    >>> emg = Kind(name="emg", sensor="EMG", channels={"calf": "mV"}, rates_hz=(500, 4000))
    >>> emg.stream(1000).units
    ('mV',)
    """

    name: str
    # What a page calls the device, in the middle of a sentence.
    sensor: str
    # Each channel's unit, in order. An empty unit is the device's own.
    channels: Mapping[str, str]
    # The lowest and the highest that can be analysed. None if samples come unevenly.
    rates_hz: tuple[float, float] | None
    # What the person does, such as `gait`. A task or a manifest gives this, or the kind's name.
    modality: str | None = None
    # The pipeline that takes it by default, if that has another name than the kind.
    pipeline: str | None = None
    # Whether `channels` are those of each foot. A stream has `left_` or `right_` before them.
    is_per_foot: bool = False
    # From a label in snake case to the channel that it names, where makers spell them otherwise.
    match_label: Callable[[str], str | None] | None = None
    # The channels that the dashboard draws. By default, the first few.
    plotted: tuple[str, ...] = ()
    # The part of the body, for Motion-BIDS.
    tracked_point: str | None = None
    # Whether its links can hold a tenth of a second, so that a busy daemon may read less often.
    is_buffered: bool = False
    # Whether its pipelines need only values in proportion to its unit, all in `UNCALIBRATED`.
    may_be_uncalibrated: bool = False

    def __post_init__(self) -> None:
        if not NAME.fullmatch(self.name):
            raise ValueError(f"the kind {self.name!r} should be one lower-case word.")
        if not self.sensor or not self.channels:
            raise ValueError(f"the kind '{self.name}' needs a sensor and at least one channel.")
        if self.rates_hz and not 0 < self.rates_hz[0] <= self.rates_hz[1]:
            raise ValueError(f"the rates of the kind '{self.name}' should be (lowest, highest).")
        if self.is_per_foot and not self.rates_hz:
            raise ValueError(f"the kind '{self.name}' needs a steady rate, to pair the two feet.")
        if unknown := set(self.plotted) - set(self.units()):
            raise ValueError(f"the kind '{self.name}' plots '{min(unknown)}', which is no channel.")

    @property
    def is_numbered(self) -> bool:
        """Whether its channels are only numbers, which makers give out in many orders."""
        return all(map(str.isdecimal, self.channels))

    def units(self, feet: tuple[str, ...] = FEET) -> dict[str, str]:
        """Each channel of a stream of those feet, with its unit. With no feet, the bare names."""
        if not (self.is_per_foot and feet):
            return dict(self.channels)
        return {f"{foot}_{name}": unit for foot in feet for name, unit in self.channels.items()}

    def stream(
        self, rate_hz: float = IRREGULAR, feet: tuple[str, ...] = FEET, make: str = ""
    ) -> Stream:
        """A stream of this kind. One of uneven samples has its time as the first channel."""
        units = ({} if rate_hz else {"time": "s"}) | self.units(feet)
        return Stream(self.name, rate_hz, tuple(units), tuple(units.values()), make=make)

    def mismatch(self, stream: Stream) -> str | None:
        """Why a stream is not of this kind's rate, channels and units, or None if it is."""
        if self.rates_hz and not self.rates_hz[0] <= stream.rate_hz <= self.rates_hz[1]:
            return "it is at {:g} Hz, and {} data is taken at {:g} to {:g} Hz".format(
                stream.rate_hz, self.name, *self.rates_hz
            )
        if not self.rates_hz and stream.rate_hz != IRREGULAR:
            return f"it is at {stream.rate_hz:g} Hz, and {self.name} data comes unevenly"
        own = self.stream(stream.rate_hz, (stream.foot,) if stream.foot else FEET)
        if stream.channels != own.channels:
            return f"its channels are not {', '.join(own.channels)}"
        if self.may_be_uncalibrated and set(stream.units) == {UNCALIBRATED}:
            return None
        for name, unit, expected in zip(own.channels, stream.units, own.units, strict=True):
            if expected and unit != expected:
                return f"its {name} is in {unit!r}, and not in {expected}"
        return None
