"""Timestamped samples, and what describes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pdstream.core.arrays import Floats

# The rate of a stream whose samples come unevenly. Its first channel is seconds after `t`.
IRREGULAR = 0.0
FEET = ("left", "right")
OPTIONAL_FIELDS = ("layout", "placement")


@dataclass(frozen=True)
class Stream:
    """The description of a signal: its kind, rate, channels and units."""

    kind: str
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    simulated: bool = False
    # A model's accuracy is known only for the makes of sensor that it was trained on.
    make: str = ""
    # Where an insole's sensors lie, if their names do not say: a layout's name, or positions.
    layout: str = ""
    # Where an IMU was worn, if not on the foot.
    placement: str = ""

    def described(self) -> dict[str, Any]:
        """Its fields as messages and exports give them. The last two are left out when empty."""
        return {key: v for key, v in vars(self).items() if v or key not in OPTIONAL_FIELDS}

    @property
    def foot(self) -> str | None:
        """The foot, if the stream holds one foot of a pair."""
        prefixes = {channel.partition("_")[0] for channel in self.channels}
        return next((foot for foot in FEET if prefixes == {foot}), None)


@dataclass(frozen=True)
class Frame:
    """A block of samples, `(time, channels)`, the first of them at `t` seconds."""

    stream: Stream
    t: float
    samples: Floats
    # Which of a visit's tasks or files it is from. Nothing that a pipeline remembers spans two.
    take: int = 0

    @property
    def end_s(self) -> float:
        if self.stream.rate_hz == IRREGULAR:
            return self.t + float(self.samples[:, 0].max(initial=0))
        return self.t + len(self.samples) / self.stream.rate_hz

    def split(self, longest_s: float) -> Iterator["Frame"]:
        length = max(1, round(longest_s * self.stream.rate_hz))
        for start in range(0, len(self.samples), length):
            t = self.t + start / self.stream.rate_hz
            yield Frame(self.stream, t, self.samples[start : start + length])
