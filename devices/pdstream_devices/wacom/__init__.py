"""A Wacom pen, or any other that Linux presents through evdev."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from pdstream.extend import SIMULATED, Candidate, Device, DeviceSettings, HardwareSurvey, Link
from pdstream_devices.wacom import input_nodes
from pdstream_devices.wacom.session import KIND, PenSession
from pdstream_devices.wacom.simulator import SimulatedTablet, simulate


class WacomSettings(DeviceSettings):
    """The `[devices.wacom]` table."""

    # A path, or part of a name.
    port: Annotated[str, Field(min_length=1)] = input_nodes.AUTO
    # Keeps the pen from moving the desktop's pointer.
    grab: bool = False
    # For a driver that reports no resolution.
    units_per_mm: Annotated[float, Field(gt=0)] | None = None

    def ports(self) -> dict[str, str]:
        return {"wacom": self.port}


def _connect(settings: WacomSettings, _: str, open_link: Callable[[], Link]) -> PenSession:
    if settings.port.startswith(SIMULATED):
        return PenSession(SimulatedTablet(open_link()), settings.units_per_mm)
    tablet = input_nodes.EvdevTablet(settings.port, grab=settings.grab)
    return PenSession(tablet, settings.units_per_mm)


def _discover(_: HardwareSurvey) -> list[Candidate]:
    # By name, because a node's number changes with the order of plugging in.
    return [Candidate(path, {"port": name}) for path, name in input_nodes.find_pens().items()]


DEVICE = Device(
    kind=KIND,
    settings=WacomSettings,
    connect=_connect,
    simulate=simulate,
    variants=("evemu",),
    discover=_discover,
    probe=input_nodes.probe,
)
