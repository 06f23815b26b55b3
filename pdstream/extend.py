"""The names that a lab's own driver or pipeline is written against."""

from pdstream.acquisition.driver import READ_S, Device, DeviceSettings, Session, Ticking
from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.acquisition.transports.link import LinkError
from pdstream.core.frames import Frame, Stream
from pdstream.core.pipeline import Observation, Pipeline, untrained
from pdstream.operators.windows import Hops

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
