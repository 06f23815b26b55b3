"""Streams a pen. Its reports come unevenly, and each keeps its own time."""

import struct

import numpy as np

from pdstream.acquisition.driver import Notice, Reading, Session, Ticking
from pdstream.arrays import Floats
from pdstream.bus.frames import IRREGULAR, PEN_AXES, Stream
from pdstream_devices.wacom.events import Tablet
from pdstream_devices.wacom.pen import PenState

KIND = "pen"
SAMPLE = struct.Struct(f"{len(PEN_AXES)}d")
WARNINGS = {"dropped": "the system dropped pen events. Lighten the load on this machine."}


class PenSession(Session):
    """A connection to a tablet, which gives a timed sample for each report of the pen."""

    def __init__(self, tablet: Tablet, units_per_mm: float | None) -> None:
        self._tablet, self._pen = tablet, PenState(tablet.axes, tablet.state, units_per_mm)
        length = self._pen.length_unit
        units = ("s", length, length, "full_scale", "full_scale", "rad", "rad", "flag", "flag")
        stream = Stream(KIND, IRREGULAR, ("time", *PEN_AXES), units, make=tablet.name)
        details = {"name": tablet.name, "size": self._pen.size, "size_unit": length}
        super().__init__(stream, Ticking(1e6, 2**63), details)

    def read(self) -> list[Reading]:
        samples = self._pen.feed(self._tablet.read())
        self.notices += [Notice(name, WARNINGS.get(name)) for name in self._pen.notices]
        self._pen.notices.clear()
        return [(time_us, SAMPLE.pack(*values)) for time_us, values in samples]

    def decode(self, packed: bytes) -> Floats:
        return np.frombuffer(packed).reshape(-1, len(PEN_AXES))

    def close(self) -> None:
        self._tablet.close()
