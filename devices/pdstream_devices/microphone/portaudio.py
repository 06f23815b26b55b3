"""Sound inputs through sounddevice."""

import queue
import re
from contextlib import suppress
from typing import Any

from pdstream.acquisition.driver import READ_S
from pdstream.acquisition.transports.link import LinkError
from pdstream.core.arrays import Floats
from pdstream_devices.microphone.session import SoundBlock

DEFAULT = "default"
BLOCK_S = 0.02
QUEUE_BLOCKS = 1500
# The card's number, which changes with the order of plugging in.
CARD_NUMBER = re.compile(r" \(hw:\d+,\d+\)$")


class PortAudioInput:
    """A sound input read through PortAudio.

    It opens at the device's own rate: some refuse 16 kHz, and others resample badly.
    """

    def __init__(self, port: str) -> None:
        library = _library()
        device = _find(library, port)
        self.name, self.rate_hz = CARD_NUMBER.sub("", device["name"]), device["default_samplerate"]
        self._blocks: queue.Queue[SoundBlock] = queue.Queue(QUEUE_BLOCKS)
        self._has_dropped = False
        self._failure = library.PortAudioError
        options = {"device": device["index"], "samplerate": self.rate_hz, "dtype": "float32"}
        try:
            try:
                library.check_input_settings(channels=1, **options)
                channels = 1
            except self._failure:
                channels = device["max_input_channels"]
            self._stream = library.InputStream(
                channels=channels,
                blocksize=round(BLOCK_S * self.rate_hz),
                callback=self._on_block,
                **options,
            )
            self._stream.start()
        except self._failure as error:
            raise LinkError(
                f"it cannot be opened ({error.args[0]}). Close any program that is using it."
            ) from error

    def read(self) -> list[SoundBlock]:
        try:
            blocks = [self._blocks.get(timeout=READ_S)]
        except queue.Empty:
            # PortAudio reports neither unplugging nor a failed callback in any other way.
            with suppress(self._failure):
                if self._stream.active:
                    return []
            raise LinkError("the sound has stopped. Check that it is plugged in.") from None
        blocks += [self._blocks.get_nowait() for _ in range(self._blocks.qsize())]
        return [SoundBlock(samples.mean(axis=1), overflowed) for samples, overflowed in blocks]

    def close(self) -> None:
        self._stream.close(ignore_errors=True)

    def _on_block(self, samples: Floats, count: int, times: object, status: Any) -> None:
        """PortAudio's callback. It runs in a real-time thread, so it only copies.

        `times` is unused, since its origin differs by host.
        """
        try:
            self._blocks.put_nowait(
                SoundBlock(samples.copy(), status.input_overflow or self._has_dropped)
            )
            self._has_dropped = False
        except queue.Full:
            self._has_dropped = True


def find_inputs() -> dict[str, str]:
    """The description of each port."""
    return {CARD_NUMBER.sub("", device["name"]): _about(device) for device in _inputs(_library())}


def probe(port: str) -> str:
    return _about(_find(_library(), port))


def _library() -> Any:
    try:
        import sounddevice

        # PortAudio lists devices only when it starts, and would miss one plugged in since.
        with suppress(sounddevice.PortAudioError):
            sounddevice._terminate()
        sounddevice._initialize()
    except OSError as error:
        raise LinkError("PortAudio is missing. Run `sudo apt install libportaudio2`.") from error
    except Exception as error:
        # The import starts it too, and the class of its error is then out of reach.
        raise LinkError(f"PortAudio cannot start ({error}). Check `arecord -l`.") from error
    return sounddevice


def _inputs(library: Any) -> list[dict[str, Any]]:
    return [device for device in library.query_devices() if device["max_input_channels"]]


def _find(library: Any, port: str) -> dict[str, Any]:
    inputs = _inputs(library)
    if port == DEFAULT:
        found = [device for device in inputs if device["index"] == library.default.device[0]]
    else:
        found = [device for device in inputs if port.lower() in device["name"].lower()]
    if not found:
        raise LinkError("no such microphone. Plug it in, or find its name with `pdstream devices`.")
    return min(found, key=lambda device: len(device["name"]))


def _about(device: dict[str, Any]) -> str:
    return f"{device['name']}, {device['default_samplerate']:g} Hz"
