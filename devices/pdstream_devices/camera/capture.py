"""Captures a camera's pictures through OpenCV, and turns them into timed silhouettes."""

import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, Full, Queue
from typing import Any, Protocol

import numpy as np

from pdstream.acquisition.driver import READ_S, Reading, Session, Ticking
from pdstream.acquisition.transports.link import LinkError
from pdstream.core.arrays import Floats, Pixels
from pdstream.core.extras import missing_extra
from pdstream.kinds.video.detections import CHANNELS
from pdstream.kinds.video.opencv import load_opencv
from pdstream.recordings.formats.video import STREAM

TICKING = Ticking(1e6, 2**63)
WANTED_SIZE = (640, 480)
# A camera may take seconds to give its first picture.
SILENT_S = 5.0
MOST_WAITING = 60
NODES = Path("/sys/class/video4linux")
UNREACHABLE = (
    "no camera opens there. Check its cable, that no other program has it, and that this user "
    "may use it (on Linux, the group 'video')."
)


class Camera(Protocol):
    """A source of timed pictures, real or simulated."""

    name: str

    def read(self) -> list[tuple[float, Pixels]]:
        """BGR pictures, each with its time in seconds on any steady clock."""

    def close(self) -> None: ...


class CameraSession(Session):
    """A connection to a camera, which gives a row of silhouette data for each picture."""

    def __init__(self, camera: Camera) -> None:
        from pdstream.kinds.video.silhouettes import SilhouetteExtractor

        super().__init__(STREAM, TICKING, {"name": camera.name})
        self._camera, self._silhouettes = camera, SilhouetteExtractor()

    def read(self) -> list[Reading]:
        detections = (s for each in self._camera.read() for s in self._silhouettes.push(*each))
        return [(round(each.t * TICKING.tick_hz), each.row()[1:].tobytes()) for each in detections]

    def decode(self, packed: bytes) -> Floats:
        return np.frombuffer(packed).reshape(-1, len(CHANNELS) - 1)

    def close(self) -> None:
        self._camera.close()


class OpenCvCamera:
    """A camera read through OpenCV.

    A thread takes each picture as it comes, so its time does not wait on the analysis.
    """

    def __init__(self, port: str) -> None:
        self.name, self._received_s = f"camera {port}", time.monotonic()
        self._pictures: Queue[tuple[float, Pixels]] = Queue(MOST_WAITING)
        self._closing = threading.Event()
        self._capture_thread = threading.Thread(
            target=self._capture_loop, args=[_opened(port)], daemon=True
        )
        self._capture_thread.start()

    def read(self) -> list[tuple[float, Pixels]]:
        try:
            first = self._pictures.get(timeout=READ_S)
        except Empty:
            if self._capture_thread.is_alive() and time.monotonic() - self._received_s < SILENT_S:
                return []
            raise LinkError("the camera gives no pictures. Check its cable.") from None
        self._received_s = time.monotonic()
        return [first, *(self._pictures.get() for _ in range(self._pictures.qsize()))]

    def close(self) -> None:
        self._closing.set()
        self._capture_thread.join(1.0)

    def _capture_loop(self, capture: Any) -> None:
        try:
            while not self._closing.is_set() and capture.grab():
                taken_s, picture = time.monotonic(), capture.retrieve()[1]
                if picture is not None:
                    with suppress(Full):
                        self._pictures.put_nowait((taken_s, picture))
        finally:
            capture.release()


def require_opencv() -> Any:
    if lack := missing_extra("video"):
        raise LinkError(f"a camera {lack}")
    return load_opencv()


def probe(port: str) -> str:
    """Checks that the camera can be opened, and describes it.

    It is not switched on: that would light its lamp, and disturb a daemon that is running.
    """
    require_opencv()
    if sys.platform != "linux":
        return "OpenCV loads. The camera is first opened by `pdstream run`"
    node = f"/dev/video{port}" if port.isdecimal() else port
    if not os.access(node, os.R_OK | os.W_OK):
        raise LinkError(UNREACHABLE)
    return find_cameras().get(node, node)


def find_cameras() -> dict[str, str]:
    """Lists the camera's name at each port, on Linux. None is switched on to find it."""
    cameras = {}
    for node in sorted(NODES.glob("video*")):
        with suppress(OSError):
            # A camera's later nodes carry its metadata.
            if (node / "index").read_text().strip() == "0":
                cameras[f"/dev/{node.name}"] = (node / "name").read_text().strip()
    return cameras


def _opened(port: str) -> Any:
    cv2 = require_opencv()
    if port.isdecimal():
        capture = cv2.VideoCapture(int(port))
    elif port.startswith("/dev/"):
        capture = cv2.VideoCapture(port, cv2.CAP_V4L2)
    else:
        raise LinkError('not a camera. Give its number, such as "0", or a path under /dev.')
    if not capture.isOpened():
        raise LinkError(UNREACHABLE)
    capture.set(cv2.CAP_PROP_FRAME_WIDTH, WANTED_SIZE[0])
    capture.set(cv2.CAP_PROP_FRAME_HEIGHT, WANTED_SIZE[1])
    return capture
