"""Streams a pen: one sample, with its own time, for each report while it is in range."""

import math
import struct
from collections.abc import Callable

import numpy as np

from pdstream.extend import IRREGULAR, PEN_AXES, Floats, Notice, Reading, Session, Stream, Ticking
from pdstream_devices.wacom import events
from pdstream_devices.wacom.events import Axis, Code, InputEvent, Tablet

# Wacom's tilt, when the driver does not say: about a degree each.
TILT_UNITS_PER_RADIAN = 57
KIND = "pen"
SAMPLE = struct.Struct(f"{len(PEN_AXES)}d")
WARNINGS = {"dropped": "the system dropped pen events. Lighten the load on this machine."}


def pen_angles(tilt_x: float, tilt_y: float) -> tuple[float, float]:
    """Azimuth and altitude as Pointer Events define them, in radians.

    >>> [round(math.degrees(a), 2) for a in pen_angles(math.radians(19), math.radians(32))]
    [61.14, 54.49]
    """
    x, y = math.tan(tilt_x), math.tan(tilt_y)
    return math.atan2(y, x) % math.tau, math.atan2(1, math.hypot(x, y))


class PenState:
    """Tracks a pen's state from its input events, and gives a sample for each report.

    A tablet sends only changes. `read_state` asks the device for the whole state.
    """

    def __init__(
        self,
        axes: dict[Code, Axis],
        read_state: Callable[[], dict[Code, int]],
        units_per_mm: float | None = None,
    ) -> None:
        self._axes, self._read_state = axes, read_state
        scales = [units_per_mm or axes[code].resolution for code in (events.X, events.Y)]
        self.length_unit = "mm" if all(scales) else "count"
        self._scales = scales if all(scales) else [1, 1]
        self._state = read_state()
        self._is_dropping = self._was_in_range = False
        # `out_of_range` and `dropped`, as they happen. The caller clears it.
        self.notices: list[str] = []

    @property
    def size(self) -> list[float]:
        """The width and height of the active area, in `length_unit`."""
        return self._position(self._axes[events.X].highest, self._axes[events.Y].highest)

    def feed(self, batch: list[InputEvent]) -> list[tuple[int, list[float]]]:
        samples = []
        for event in batch:
            if event.code == events.DROPPED:
                self._is_dropping = True
                self.notices.append("dropped")
            elif self._is_dropping and event.code == events.REPORT:
                # The state that is read now is newer than the rest of this batch.
                self._state, self._is_dropping = self._read_state(), False
                break
            elif event.code == events.REPORT and self._is_in_range():
                samples.append((event.time_us, self._sample()))
            elif not self._is_dropping:
                self._state[event.code] = event.value
        return samples

    def _is_in_range(self) -> bool:
        # The kernel zeroes every axis when the pen leaves range; that report is not a position.
        is_in_range = any(map(self._state.get, events.TOOLS))
        if self._was_in_range and not is_in_range:
            self.notices.append("out_of_range")
        self._was_in_range = is_in_range
        return is_in_range

    def _sample(self) -> list[float]:
        state = self._state
        return [
            *self._position(state.get(events.X, 0), state.get(events.Y, 0)),
            self._share(events.DISTANCE),
            self._share(events.PRESSURE),
            *pen_angles(self._tilt(events.TILT_X), self._tilt(events.TILT_Y)),
            # Distance is not zero in contact.
            bool(state.get(events.TOUCH)),
            bool(state.get(events.ERASER)),
        ]

    def _position(self, x: int, y: int) -> list[float]:
        pairs = zip((x, y), (events.X, events.Y), self._scales, strict=True)
        return [(value - self._axes[code].lowest) / scale for value, code, scale in pairs]

    def _share(self, code: Code) -> float:
        axis = self._axes.get(code)
        if not axis or axis.highest == axis.lowest:
            return math.nan
        return (self._state.get(code, 0) - axis.lowest) / (axis.highest - axis.lowest)

    def _tilt(self, code: Code) -> float:
        axis = self._axes.get(code)
        if not axis or axis.highest == axis.lowest:
            return math.nan
        # Older drivers count from 0, with upright in the middle.
        upright = 0 if axis.lowest < 0 else (axis.lowest + axis.highest + 1) // 2
        return (self._state.get(code, 0) - upright) / (axis.resolution or TILT_UNITS_PER_RADIAN)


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
