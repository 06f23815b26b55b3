"""Captures of a tablet's events: evemu's text format, and conversion from files of handwriting."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdstream.extend import Floats, read_frames
from pdstream_devices.wacom import events
from pdstream_devices.wacom.events import ABS, Axis, Code, InputEvent

# `S:` is the simulator's own: the present value of an axis or key.
EVENT = re.compile(r"([ES]): (\d+)\.(\d{6}) ([0-9a-f]{4}) ([0-9a-f]{4}) (-?\d+)\s*(#.*)?")
# Steps to a unit, where the file's values are not whole numbers.
STEPS = 1000
FULL_SCALE_STEPS = 2**16 - 1


@dataclass
class EvemuCapture:
    """The contents of an evemu capture: a device's name, axes, events and present state."""

    name: str = ""
    axes: dict[Code, Axis] = field(default_factory=dict)
    events: list[InputEvent] = field(default_factory=list)
    state: dict[Code, int] = field(default_factory=dict)

    def add_line(self, line: str) -> bool:
        """Parses one line, and returns whether it was understood."""
        if match := EVENT.fullmatch(line := line.strip()):
            code, value = (int(match[4], 16), int(match[5], 16)), int(match[6])
            if match[1] == "E":
                self.events.append(InputEvent(int(match[2] + match[3]), code, value))
            else:
                self.state[code] = value
            return True
        if line.startswith("N: "):
            self.name = line[3:]
        if line.startswith("A: "):
            with suppress(ValueError):
                _, axis, lowest, highest, _, _, *resolution = line.split()
                self.axes[ABS, int(axis, 16)] = Axis(*map(int, [lowest, highest, *resolution[:1]]))
                return True
        return not line or line.startswith(("#", "N:", "I:", "P:", "B:", "L:", "S:"))

    def header(self) -> str:
        axes = [
            f"A: {code:02x} {axis.lowest} {axis.highest} 0 0 {axis.resolution}\n"
            for (_, code), axis in self.axes.items()
        ]
        # The name comes last, and tells the reader that the header is whole.
        return f"{''.join(axes)}N: {self.name}\n"


def format_event(event: InputEvent, mark: str = "E") -> str:
    seconds, microseconds = divmod(event.time_us, 10**6)
    kind, code = event.code
    return f"{mark}: {seconds}.{microseconds:06} {kind:04x} {code:04x} {event.value}\n"


def capture_of(path: Path) -> EvemuCapture:
    """Converts a file of handwriting to a capture.

    An axis that the file lacks, the tablet lacks. Tilt needs both of the pen's angles.
    """
    frames = read_frames(path, "pen")
    stream = frames[0].stream
    values = dict(zip(stream.channels, np.vstack([f.samples for f in frames]).T, strict=True))
    times_us = np.rint(1e6 * np.concatenate([f.t + f.samples[:, 0] for f in frames])).astype(int)
    is_in_mm = stream.units[stream.channels.index("x")] == "mm"
    axes, counts = _axes(values, is_in_mm)
    is_eraser = values["eraser"] == 1
    counts |= {events.PEN: ~is_eraser * 1.0, events.ERASER: is_eraser * 1.0}
    counts[events.TOUCH] = values["touching"]
    # The last report takes the pen out of range.
    reports = np.vstack([np.column_stack(list(counts.values())), np.zeros(len(counts))])
    rows = np.rint(np.nan_to_num(reports)).astype(int).tolist()
    sent = [
        InputEvent(time_us, code, value)
        for time_us, row in zip([*times_us.tolist(), int(times_us[-1]) + 1], rows, strict=True)
        for code, value in [*zip(counts, row, strict=True), (events.REPORT, 0)]
    ]
    return EvemuCapture("tablet", axes, sent)


def _axes(values: dict[str, Floats], is_in_mm: bool) -> tuple[dict[Code, Axis], dict[Code, Floats]]:
    axes: dict[Code, Axis] = {}
    counts: dict[Code, Floats] = {}
    steps = STEPS if is_in_mm or (np.r_[values["x"], values["y"]] % 1).any() else 1
    for code, name in [(events.X, "x"), (events.Y, "y")]:
        counts[code] = steps * values[name]
        axes[code] = Axis(0, int(np.nanmax(counts[code])) + 1, steps * is_in_mm)
    for code, name in [(events.PRESSURE, "pressure"), (events.DISTANCE, "distance")]:
        if np.isfinite(values[name]).any():
            # Counts of an unknown range are given the least that holds them.
            full_scale = 2 ** math.ceil(math.log2(max(1.0, float(np.nanmax(values[name])))))
            counts[code] = values[name] / full_scale * FULL_SCALE_STEPS
            axes[code] = Axis(0, FULL_SCALE_STEPS)
    azimuth, altitude = values["azimuth"], values["altitude"]
    if np.isfinite(azimuth + altitude).any():
        for code, share in [(events.TILT_X, np.cos(azimuth)), (events.TILT_Y, np.sin(azimuth))]:
            counts[code] = STEPS * np.arctan2(share * np.cos(altitude), np.sin(altitude))
            axes[code] = Axis(-2 * STEPS, 2 * STEPS, STEPS)
    return axes, counts
