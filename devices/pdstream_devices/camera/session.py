"""Turns a camera's pictures into silhouettes as they come. Each keeps its own time."""

from typing import Protocol

import numpy as np

from pdstream.acquisition.driver import Reading, Session, Ticking
from pdstream.arrays import Floats, Pixels
from pdstream.operators.video.sightings import CHANNELS
from pdstream.recordings.video import STREAM

TICKING = Ticking(1e6, 2**63)


class Camera(Protocol):
    """A source of timed pictures, real or simulated."""

    name: str

    def read(self) -> list[tuple[float, Pixels]]:
        """BGR pictures, each with its time in seconds on any steady clock."""

    def close(self) -> None: ...


class CameraSession(Session):
    """A connection to a camera, which gives a row of silhouette data for each picture."""

    def __init__(self, camera: Camera) -> None:
        from pdstream.operators.video.silhouettes import SilhouetteExtractor

        super().__init__(STREAM, TICKING, {"name": camera.name})
        self._camera, self._silhouettes = camera, SilhouetteExtractor()

    def read(self) -> list[Reading]:
        sightings = (s for each in self._camera.read() for s in self._silhouettes.push(*each))
        return [(round(each.t * TICKING.tick_hz), each.row()[1:].tobytes()) for each in sightings]

    def decode(self, packed: bytes) -> Floats:
        return np.frombuffer(packed).reshape(-1, len(CHANNELS) - 1)

    def close(self) -> None:
        self._camera.close()
