"""A simulated camera. It sends JPEG pictures over a link, in place of the system's capture."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pdstream.acquisition.driver import READ_S
from pdstream.acquisition.simulation.firmware import Firmware, Unpacker, pack
from pdstream.acquisition.transports.link import Link
from pdstream.core.arrays import Pixels
from pdstream.kinds.video.opencv import load_opencv
from pdstream.recordings.formats.video import read_pictures

RATE_HZ, ROWS, GENERATED_S = 15, 120, 12


class CameraFirmware(Firmware):
    """The device side of a simulated camera: sends each picture as a small JPEG."""

    starts_unasked = True

    def __init__(self, pictures: Iterable[Pixels], period_s: float) -> None:
        cv2, self._jpegs = load_opencv(), []
        for picture in pictures:
            scale = min(1.0, ROWS / min(picture.shape[:2]))
            small = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
            self._jpegs.append(
                bytes(cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 80])[1])
            )
        super().__init__(period_s, len(self._jpegs))

    def receive(self, data: bytes) -> bytes:
        self.streaming = True
        return b""

    def packet(self, uptime: int, position: int) -> bytes:
        return pack([round(uptime * self.period_s * 1e6), self._jpegs[position]])


class SimulatedCamera:
    """The host side of a simulated camera: decodes the JPEGs that come over a link."""

    name = "a simulated camera"

    def __init__(self, link: Link) -> None:
        self._link, self._unpacker, self._cv2 = link, Unpacker(), load_opencv()
        link.write(b"?")

    def read(self) -> list[tuple[float, Pixels]]:
        cv2 = self._cv2
        return [
            (time_us / 1e6, cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR))
            for time_us, jpeg in self._unpacker.feed(self._link.read(READ_S))
        ]

    def close(self) -> None:
        pass


def simulate(path: Path | None, _: str) -> list[Firmware]:
    load_opencv("a simulated camera")
    if path is None:
        from pdstream_devices.camera.scene import Scene, Walker, film

        scene = Scene(size=(160, ROWS), rate_hz=RATE_HZ)
        return [
            CameraFirmware(film([Walker(step=0.33, height=0.55)], scene, GENERATED_S), 1 / RATE_HZ)
        ]
    pictures, times_s = read_pictures(path, None)[0], []

    def timed() -> Iterable[Pixels]:
        for t, picture in pictures():
            times_s.append(t)
            yield picture

    firmware = CameraFirmware(timed(), 1 / RATE_HZ)
    firmware.period_s = times_s[-1] / max(1, len(times_s) - 1) or firmware.period_s
    return [firmware]
