"""Linux input events, and what a driver asks of a tablet that gives them."""

from typing import NamedTuple, Protocol

SYN, KEY, ABS = 0, 1, 3
# Each is an event's type and code.
Code = tuple[int, int]
REPORT, DROPPED = (SYN, 0), (SYN, 3)
PEN, ERASER, TOUCH = (KEY, 0x140), (KEY, 0x141), (KEY, 0x14A)
# The pen, its eraser, and the brush, pencil and airbrush.
TOOLS = tuple((KEY, code) for code in range(0x140, 0x145))
X, Y, PRESSURE, DISTANCE = (ABS, 0x00), (ABS, 0x01), (ABS, 0x18), (ABS, 0x19)
TILT_X, TILT_Y = (ABS, 0x1A), (ABS, 0x1B)


class InputEvent(NamedTuple):
    """One Linux input event."""

    time_us: int
    code: Code
    value: int


class Axis(NamedTuple):
    """The range and resolution of an absolute axis."""

    lowest: int
    highest: int
    # Units in a millimetre or in a radian; 0 if it is not known.
    resolution: int = 0


class Tablet(Protocol):
    """A source of a pen's input events, real or simulated."""

    name: str
    axes: dict[Code, Axis]

    def read(self) -> list[InputEvent]: ...

    def state(self) -> dict[Code, int]:
        """Every axis, and every key that is down, at this moment."""

    def close(self) -> None: ...
