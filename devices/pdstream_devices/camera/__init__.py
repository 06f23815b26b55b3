"""A camera that films a walk from the side. Only silhouettes leave its driver."""

from collections.abc import Callable

from pdstream.acquisition.driver import Candidate, Device, DeviceSettings, HardwareSurvey, Port
from pdstream.acquisition.transports.link import SIMULATED, Link
from pdstream.kinds.video.detections import KIND
from pdstream_devices.camera import capture
from pdstream_devices.camera.capture import CameraSession
from pdstream_devices.camera.simulator import SimulatedCamera, simulate


class CameraSettings(DeviceSettings):
    """The `[devices.camera]` table."""

    # Its number on this machine, or a path such as /dev/video0.
    port: Port = "0"

    def ports(self) -> dict[str, str]:
        return {"camera": self.port}


def _connect(settings: CameraSettings, _: str, open_link: Callable[[], Link]) -> CameraSession:
    if settings.port.startswith(SIMULATED):
        return CameraSession(SimulatedCamera(open_link()))
    return CameraSession(capture.OpenCvCamera(settings.port))


def _discover(_: HardwareSurvey) -> list[Candidate]:
    return [Candidate(name, {"port": port}) for port, name in capture.find_cameras().items()]


DEVICE = Device(
    kind=KIND,
    settings=CameraSettings,
    connect=_connect,
    simulate=simulate,
    variants=("jpeg",),
    discover=_discover,
    probe=capture.probe,
    extra="video",
)
