"""The interface between the simulator and a simulated unit."""

from abc import ABC, abstractmethod


class Firmware(ABC):
    """The device's side of a protocol: bytes in, bytes out, and no I/O or clock."""

    # Faults of its own that `inject` takes.
    faults: tuple[str, ...] = ()
    # Whether it streams to a host that never asks.
    starts_unasked = False

    def __init__(self, period_s: float, length: int) -> None:
        """The unit's signal has `length` packets, one for each period."""
        self.period_s, self.length = period_s, length
        self.streaming = False

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """The answer to what the host wrote."""

    @abstractmethod
    def packet(self, uptime: int, position: int) -> bytes:
        """The packet for the signal at `position`, `uptime` periods after the unit started."""

    def inject(self, fault: str) -> bytes:
        raise ValueError(fault)

    def hang_up(self) -> None:
        self.streaming = False
