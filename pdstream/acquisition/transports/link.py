"""The interface between a driver and a transport."""

from typing import NamedTuple, Protocol

from pdstream.core.errors import PdstreamError

# How a port begins if it is a Bluetooth LE address, or a simulator.
BLE, SIMULATED = "ble:", "simulated"
QUIET_S = 0.2
MOST_STALE_READS = 500


class LinkError(PdstreamError):
    """A unit cannot be reached or used just now. The message gives the cause and the cure."""


class BleProfile(NamedTuple):
    """The UUIDs of a GATT service that carries a stream of bytes, and how to write to it."""

    service: str
    write: str
    notify: str
    write_with_response: bool = False


class Link(Protocol):
    """A two-way stream of bytes to one unit.

    Methods raise `LinkError` once the link is lost; `close` never does.
    """

    # From the standard battery service, on a link that has one.
    battery_pct: float | None

    def read(self, timeout_s: float) -> bytes:
        """Returns all that has arrived, as soon as there is any; nothing if the time runs out."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def drain(link: Link) -> bool:
    """Discards bytes until there is silence, and says whether it came.

    Flushing is not enough: adapters and radios hold old bytes of their own.
    """
    return any(not link.read(QUIET_S) for _ in range(MOST_STALE_READS))
