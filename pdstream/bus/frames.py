"""Timestamped samples, and what describes them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pdstream.arrays import Floats


@dataclass(frozen=True)
class Stream:
    kind: str
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    simulated: bool = False


@dataclass(frozen=True)
class Frame:
    """Evenly spaced samples, `(time, channels)`, the first of them at `t` seconds."""

    stream: Stream
    t: float
    samples: Floats

    @property
    def end_s(self) -> float:
        return self.t + len(self.samples) / self.stream.rate_hz

    def split(self, longest_s: float) -> Iterator["Frame"]:
        length = max(1, round(longest_s * self.stream.rate_hz))
        for start in range(0, len(self.samples), length):
            t = self.t + start / self.stream.rate_hz
            yield Frame(self.stream, t, self.samples[start : start + length])


@dataclass(frozen=True)
class Recording:
    """A finite stream. Each call of `frames` reads it from the start, in bounded memory."""

    name: str
    stream: Stream
    frames: Callable[[], Iterator[Frame]]

    def read_duration_s(self) -> float:
        """Reads the whole recording, so it raises for any damage."""
        return max(frame.end_s for frame in self.frames())


INSOLES = Stream(
    kind="insole",
    rate_hz=100.0,
    channels=tuple(f"{foot}_{sensor}" for foot in ("left", "right") for sensor in range(1, 9)),
    units=("N",) * 16,
)
