"""A simulated microphone. It sends blocks of samples over a link, in place of a sound card."""

from pathlib import Path

import numpy as np

from pdstream.acquisition.driver import READ_S
from pdstream.acquisition.simulation.firmware import SILENT_READS, Firmware, Unpacker, pack
from pdstream.acquisition.transports.link import Link, LinkError
from pdstream.core.arrays import Floats
from pdstream.kinds.audio import AUDIO
from pdstream.recordings.formats.mcap.reader import is_mcap
from pdstream.recordings.opening import read_samples
from pdstream_devices.microphone.session import SoundBlock

BLOCK_S = 0.02
OVERFLOW_BLOCKS = 10
VOICE_RATE_HZ, VOICE_S, PITCH_HZ = 44_100, 8, 120
FORMANTS_HZ = (730, 1090, 2440)


class MicrophoneFirmware(Firmware):
    """The device side of a simulated microphone: sends numbered 16-bit blocks."""

    faults = ("overflow",)
    starts_unasked = True

    def __init__(self, samples: Floats, rate_hz: int) -> None:
        self._rate_hz, size = rate_hz, round(BLOCK_S * rate_hz)
        counts = np.rint(np.pad(samples, (0, -len(samples) % size)) * 2**15)
        self._blocks = counts.clip(-(2**15), 2**15 - 1).astype("<i2").reshape(-1, size)
        self._to_lose = 0
        super().__init__(size / rate_hz, len(self._blocks))

    def receive(self, data: bytes) -> bytes:
        self.streaming = True
        return b""

    def packet(self, uptime: int, position: int) -> bytes:
        if self._to_lose:
            self._to_lose -= 1
            return b""
        return pack([self._rate_hz, uptime, self._blocks[position].tobytes()])

    def inject(self, fault: str) -> bytes:
        self._to_lose = OVERFLOW_BLOCKS
        return b""


class SimulatedInput:
    """The host side of a simulated microphone.

    Like PortAudio, it says that sound was lost, and not how much.
    """

    name = "microphone"

    def __init__(self, link: Link) -> None:
        self._link, self._unpacker = link, Unpacker()
        self._number: int | None = None
        self._early: list[SoundBlock] = []
        self.rate_hz = 0.0
        link.write(b"?")
        for _ in range(SILENT_READS):
            if blocks := self.read():
                self._early = blocks
                return
        raise LinkError("no sound. Check that `pdstream simulate microphone` is running.")

    def read(self) -> list[SoundBlock]:
        blocks, self._early = self._early, []
        for rate_hz, number, payload in self._unpacker.feed(self._link.read(READ_S)):
            step = 1 if self._number is None else number - self._number
            if not -SILENT_READS < step <= 0:
                self.rate_hz, self._number = rate_hz, number
                blocks.append(SoundBlock(np.frombuffer(payload, "<i2") / 2**15, step != 1))
        return blocks

    def close(self) -> None:
        pass


def simulate(path: Path | None, _: str) -> list[Firmware]:
    return [MicrophoneFirmware(*(_read_sound(path) if path else (_vowels(), VOICE_RATE_HZ)))]


def _read_sound(path: Path) -> tuple[Floats, int]:
    """Reads sound at the file's own rate, so that the driver has to resample."""
    # The decoders take a while to load.
    from pdstream.recordings.formats.audio.decoding import read_mono

    if is_mcap(path):
        return np.nan_to_num(read_samples(path, AUDIO.kind)[:, 0]), round(AUDIO.rate_hz)
    rate_hz, blocks = read_mono(path)
    return np.concatenate(list(blocks())), rate_hz


def _vowels() -> Floats:
    """An /a/ that is held and paused in turn, over faint noise. It models no real person."""
    times_s = np.arange(VOICE_RATE_HZ * VOICE_S) / VOICE_RATE_HZ
    harmonics_hz = PITCH_HZ * np.arange(1, 30)
    gains = (1 / (1 + ((harmonics_hz[:, None] - FORMANTS_HZ) / 90) ** 2)).sum(axis=1)
    voice = sum(
        gain * np.sin(2 * np.pi * hz * times_s)
        for gain, hz in zip(gains, harmonics_hz, strict=True)
    )
    envelope = np.clip(8 * np.sin(2 * np.pi * times_s / 4) + 4, 0, 1)
    noise = np.random.default_rng(0).normal(0, 1e-3, len(times_s))
    sound: Floats = 0.05 * envelope * voice + noise
    return sound
