"""The names that a lab's own driver or pipeline is written against."""

from pdstream.acquisition.driver import READ_S, Device, DeviceSettings, Session, Ticking
from pdstream.bus.frames import Frame, Stream
from pdstream.links.link import LinkError
from pdstream.operators.windows import Hops
from pdstream.pipeline import Observation, Pipeline, untrained
from pdstream.simulation.firmware import Firmware

__all__ = [
    "READ_S",
    "Device",
    "DeviceSettings",
    "Firmware",
    "Frame",
    "Hops",
    "LinkError",
    "Observation",
    "Pipeline",
    "Session",
    "Stream",
    "Ticking",
    "untrained",
]
