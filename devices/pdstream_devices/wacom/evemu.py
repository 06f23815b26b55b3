"""The text format of evemu's captures, in which the simulated tablet also speaks."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

from pdstream_devices.wacom.events import ABS, Axis, Code, InputEvent

# `S:` is the simulator's own: the present value of an axis or key.
EVENT = re.compile(r"([ES]): (\d+)\.(\d{6}) ([0-9a-f]{4}) ([0-9a-f]{4}) (-?\d+)\s*(#.*)?")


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
