"""The interface between the engine and a device's driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Protocol, cast

from pydantic import Field

from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.acquisition.transports.link import BleProfile, Link
from pdstream.core.arrays import Floats
from pdstream.core.clock import Clock
from pdstream.core.frames import Stream
from pdstream.core.plugins import DEVICES, installed_plugins, load_plugin
from pdstream.core.settings import Table

if TYPE_CHECKING:
    from pdstream.acquisition.simulation.simulator import Served, Simulator

# How long one `read` may wait, so that frames leave on time and a stop is noticed.
READ_S = 0.05
SILENCE_S = 3.0
# The kind of a source that gives markers, and no frames.
MARKERS = "markers"
# A stamp of the device's clock, and the values taken then, still packed.
Reading = tuple[int, bytes]
Port = Annotated[str, Field(min_length=1)]


@dataclass(frozen=True)
class Ticking:
    """A device's timestamp counter: its rate, where it wraps, and the samples in each reading."""

    tick_hz: float
    wrap_ticks: int
    samples_per_reading: int = 1


class Notice(NamedTuple):
    """An event that a session asks the engine to publish, with any warning to log."""

    event: str
    warning: str | None = None


class Marker(NamedTuple):
    """Text for the visit's record, at `t` on the host's clock."""

    t: float
    text: str
    # Whether a pdstream sent it. Such a one is not sent on, or two stations would echo it for ever.
    is_relayed: bool = False


@dataclass
class ReadingRun:
    """Consecutive readings, the first at `t`, after `missing` samples that never came."""

    t: float
    missing: int = 0
    packed: list[bytes] = field(default_factory=list)
    # For an irregular stream, each reading's time after `t`.
    offsets_s: list[float] = field(default_factory=list)


class Timing(Protocol):
    """Gives readings their time on the host's clock."""

    end_s: float

    @property
    def drift(self) -> float | None: ...

    @property
    def repeats(self) -> int: ...

    def push(self, readings: list[Reading], arrival_s: float) -> None: ...

    def take(self, now_s: float) -> list[ReadingRun]: ...

    def interrupt(self) -> None: ...


class Session(ABC):
    """One connection to one unit, from the end of its handshake. Methods raise `LinkError`."""

    def __init__(self, stream: Stream, ticking: Ticking, details: dict[str, Any]) -> None:
        self.stream, self.ticking, self.details = stream, ticking, details
        # How long after its time a reading is returned, at the soonest.
        self.delay_s = 0.0
        # How long a regular stream may send nothing, before its link counts as lost.
        self.silence_s = SILENCE_S
        self.battery_pct: float | None = None
        self.battery_v: float | None = None
        # While it is set, status shows it, and frames are recorded but not analysed.
        self.problem: str | None = None
        # The engine publishes and clears these.
        self.notices: list[Notice] = []
        self.markers: list[Marker] = []
        self.discarded_bytes = 0

    @abstractmethod
    def read(self) -> list[Reading]:
        """Returns new readings as soon as anything arrives, and within `READ_S`."""

    @abstractmethod
    def decode(self, packed: bytes) -> Floats:
        """The values of consecutive readings, as `(time, channels)` in the stream's units."""

    def timeline(self, clock: Clock, previous: Timing) -> Timing | None:
        """Returns a timeline of its own, for a unit whose stamps are not a count of ticks.

        It is called once, before any `read`.
        """
        return None

    def close(self) -> None:  # noqa: B027
        """Tells the unit to stop. The engine closes any link that it opened."""


class DeviceSettings(Table):
    """A device's table in the config."""

    @abstractmethod
    def ports(self) -> dict[str, str]:
        """The port of each source."""

    @property
    def simulator_variant(self) -> str | None:
        """The variant of simulator for a port that is `simulated`."""
        return None


class SourceTable(Table):
    """One source of a device that takes any number of them, each of a kind of its own."""

    kind: str
    # Set if it stands for one foot of a pair.
    foot: str | None = None


class Advertisement(NamedTuple):
    """What a Bluetooth LE device advertises."""

    address: str
    name: str
    services: Sequence[str]


@dataclass(frozen=True)
class HardwareSurvey:
    """The serial ports and Bluetooth LE devices that this machine can see."""

    # The description of each port.
    serial_ports: dict[str, str] = field(default_factory=dict)
    advertisements: Sequence[Advertisement] = ()


class Candidate(NamedTuple):
    """Hardware that was found, and the keys that would select it in the config."""

    description: str
    keys: dict[str, str]
    # The name of its own table, if its device has a `source_table`.
    table: str | None = None


@dataclass(frozen=True)
class Device:
    """The declaration of a driver: its settings, and how to find, connect and simulate it."""

    # Empty if it has a `source_table`. Its simulator's variants are then named for their kinds.
    kind: str
    settings: type[DeviceSettings]
    # From the settings, a source's name, and a function that opens that source's link.
    connect: Callable[[Any, str, Callable[[], Link]], Session]
    # From a file to play, or None, and one of `variants`; in the order of `settings.ports()`.
    simulate: Callable[[Path | None, str], Sequence[Firmware]]
    # The first is the default.
    variants: tuple[str, ...]
    discover: Callable[[HardwareSurvey], list[Candidate]]
    ble_profiles: tuple[BleProfile, ...] = ()
    # For a device that is reached through a library of its own, and not over a link. It describes
    # what is at a port, or raises `LinkError`.
    probe: Callable[[str], str] | None = None
    # The optional part of pdstream that it needs.
    extra: str | None = None
    # If it is set, the config gives each source a table. The settings get them as `sources`, by
    # name, and as `origin` what marks the daemon's own outlets.
    source_table: type[SourceTable] | None = None
    # In place of `probe`, where a port does not say enough: from the settings and a source's name.
    examine: Callable[[Any, str], str] | None = None
    # Puts a simulator where a driver will find it, if that is not behind a pseudo-terminal.
    serve: "Callable[[Simulator], AbstractContextManager[Served]] | None" = None
    # In place of `simulate` with no file, if what it generates depends on keys of the config, such
    # as `layout`: from those keys and a variant.
    generate: Callable[[Mapping[str, Any], str], Sequence[Firmware]] | None = None

    def kinds(self, settings: Any) -> dict[str, str]:
        """The kind of each source."""
        return {name: self.kind or settings.sources[name].kind for name in settings.ports()}


def device_names() -> list[str]:
    return sorted(installed_plugins(DEVICES).names)


def load_device(name: str) -> Device:
    return cast(Device, load_plugin(DEVICES, "device", name))
