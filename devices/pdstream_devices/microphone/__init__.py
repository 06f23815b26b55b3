"""A microphone, as one channel at 16 kHz."""

from collections.abc import Callable

from pdstream.acquisition.driver import Candidate, Device, DeviceSettings, HardwareSurvey, Port
from pdstream.acquisition.transports.link import SIMULATED, Link
from pdstream.kinds.audio import AUDIO
from pdstream_devices.microphone import portaudio
from pdstream_devices.microphone.session import MicrophoneSession
from pdstream_devices.microphone.simulator import SimulatedInput, simulate


class MicrophoneSettings(DeviceSettings):
    """The `[devices.microphone]` table."""

    # A name, or part of one.
    port: Port = portaudio.DEFAULT

    def ports(self) -> dict[str, str]:
        return {"microphone": self.port}


def _connect(
    settings: MicrophoneSettings, _: str, open_link: Callable[[], Link]
) -> MicrophoneSession:
    if settings.port.startswith(SIMULATED):
        return MicrophoneSession(SimulatedInput(open_link()))
    return MicrophoneSession(portaudio.PortAudioInput(settings.port))


def _discover(_: HardwareSurvey) -> list[Candidate]:
    return [Candidate(about, {"port": port}) for port, about in portaudio.find_inputs().items()]


DEVICE = Device(
    kind=AUDIO.kind,
    settings=MicrophoneSettings,
    connect=_connect,
    simulate=simulate,
    variants=("pcm",),
    discover=_discover,
    probe=portaudio.probe,
)
