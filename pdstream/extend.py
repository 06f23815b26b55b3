"""The names that a lab's own driver, pipeline, kind of data or file format is written against."""

from pathlib import Path

from pdstream.acquisition.driver import (
    READ_S,
    Candidate,
    Device,
    DeviceSettings,
    HardwareSurvey,
    Notice,
    Reading,
    Session,
    Ticking,
)
from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.acquisition.transports.link import SIMULATED, Link, LinkError
from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.core.kind import Kind
from pdstream.core.measures import Measure
from pdstream.core.pipeline import Observation, Pipeline, untrained
from pdstream.kinds.pen import PEN_AXES
from pdstream.operators.quantiles import median, quantiles
from pdstream.operators.windows import Hops, SecondOfRows, Seconds, SlidingWindows
from pdstream.recordings.reader import Reader
from pdstream.recordings.text import read_lines

__all__ = [
    "IRREGULAR",
    "PEN_AXES",
    "READ_S",
    "SIMULATED",
    "Candidate",
    "Device",
    "DeviceSettings",
    "Firmware",
    "Floats",
    "Frame",
    "HardwareSurvey",
    "Hops",
    "InputError",
    "Kind",
    "Link",
    "LinkError",
    "Measure",
    "Notice",
    "Observation",
    "Pipeline",
    "Reader",
    "Reading",
    "SecondOfRows",
    "Seconds",
    "Session",
    "SlidingWindows",
    "Stream",
    "Ticking",
    "median",
    "quantiles",
    "read_frames",
    "read_lines",
    "untrained",
]


def read_frames(path: Path, kind: str) -> list[Frame]:
    """Reads one kind of data from a recording in any format. Raises `InputError`."""
    # The readers take a while to load, and only a simulator that plays a file needs them.
    from pdstream.recordings import opening

    return opening.read_frames(path, kind)
