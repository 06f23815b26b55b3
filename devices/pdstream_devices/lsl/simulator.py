"""A simulated stream and the signals that it plays. It sends chunks over a link that can fail."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.acquisition.driver import MARKERS, READ_S
from pdstream.acquisition.simulation.firmware import SILENT_READS, Firmware, Unpacker, pack
from pdstream.acquisition.simulation.simulator import REPEATED_PACKETS
from pdstream.acquisition.transports.link import SIMULATED, Link, LinkError
from pdstream.core.arrays import Floats
from pdstream.core.clock import Clock
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Stream
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import SENSORS
from pdstream.kinds.layouts import layout_sites
from pdstream.kinds.soles import numbered
from pdstream.lsl.description import LslStreamInfo, describe_markers, describe_raw
from pdstream.recordings.opening import read_frames, with_gaps

WALK_S = 60
EEG = Stream("eeg", 250.0, ("Fz", "Cz", "Pz", "Oz"), ("microvolts",) * 4)
ALPHA_HZ, ALPHA_UV = 10, 20
TONE_RATE_HZ, TONE_HZ, TONE_HEIGHT = 22_050.0, 220, 0.1
WAVE_S, NOISE_SHARE = 4, 0.1
VARIANTS = ("insole", "imu", "audio", "eeg", MARKERS)
CHUNK_S, MARKER_S = 0.02, 1.0
TEXTS = (b"walk", b"turn")


def read_signal(path: Path, kind: str) -> tuple[Stream, Floats]:
    frames = read_frames(path, kind)
    if frames[0].stream.rate_hz == IRREGULAR:
        raise InputError(f"{path}: its {kind} data is uneven. Play it with `replay --lsl`.")
    return frames[0].stream, with_gaps(frames)


def generated_signal(kind: str, keys: Mapping[str, Any]) -> tuple[Stream, Floats]:
    """Generates a signal of the given kind, which models no real person.

    It is the walk of another device's simulator, a tone, or for any other kind an alpha rhythm.
    """
    # Each takes a while to load.
    if kind == "insole":
        from pdstream_devices.insole.walker import BRISK, on_sole, simulate_walk

        frame = simulate_walk([(BRISK, WALK_S)])
        layout = keys.get("layout") or ""
        count = len(layout_sites(layout)) if layout else SENSORS
        frame = on_sole(frame, numbered(count), layout, rate_hz=keys.get("rate_hz") or 0.0)
        return frame.stream, frame.samples
    if kind == "imu":
        from pdstream_devices.egait.hardware import RATE_HZ
        from pdstream_devices.egait.motion import simulate_feet

        return imu_stream(RATE_HZ, make="generated"), np.hstack(simulate_feet())
    if kind == "audio":
        return _wave(replace(AUDIO, rate_hz=TONE_RATE_HZ), TONE_HZ, TONE_HEIGHT)
    return _wave(replace(EEG, kind=kind), ALPHA_HZ, ALPHA_UV)


def _wave(stream: Stream, frequency_hz: float, height: float) -> tuple[Stream, Floats]:
    times_s = np.arange(WAVE_S * stream.rate_hz)[:, None] / stream.rate_hz
    noise = np.random.default_rng(0).normal(0, NOISE_SHARE, (len(times_s), len(stream.channels)))
    wave = np.sin(2 * np.pi * frequency_hz * times_s)
    return replace(stream, make="generated"), height * (wave + noise)


class StreamFirmware(Firmware):
    """The sending side of a simulated stream: its description, and then chunks of samples."""

    starts_unasked = True

    def __init__(self, described: LslStreamInfo, samples: Any) -> None:
        rate_hz = described.rate_hz or 1 / MARKER_S
        self.description, self._samples = described, samples
        self._size = max(1, round(CHUNK_S * rate_hz))
        super().__init__(self._size / rate_hz, -(-len(samples) // self._size))

    def receive(self, data: bytes) -> bytes:
        self.streaming = True
        return pack(asdict(self.description))

    def packet(self, uptime: int, position: int) -> bytes:
        chunk = self._samples[position * self._size :][: self._size]
        values = chunk.tolist() if self.description.format == "string" else chunk.tobytes()
        return pack([uptime, self.period_s, values])


class SimulatedInlet:
    """The receiving side of a simulated stream.

    LSL runs over TCP, so a chunk comes whole and once, or not at all.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._unpacker, self._number = link, Unpacker(), -1
        self._newest_s, self._offset_s = 0.0, np.inf
        self._packets: list[Any] = []
        link.write(b"?")
        for _ in range(SILENT_READS):
            self._read()
            if fields := next((each for each in self._packets if isinstance(each, dict)), None):
                self.description = LslStreamInfo(**fields)
                return
        raise LinkError("the simulated stream does not answer.")

    def pull(self) -> tuple[Floats, Any]:
        self._read()
        packets, self._packets = self._packets, []
        stamps_s, chunks, found = [], [], self.description
        for number, period_s, values in (each for each in packets if not isinstance(each, dict)):
            if number < self._number - REPEATED_PACKETS:
                raise LinkError("the simulated stream has started anew.")
            if number > self._number:
                is_text = found.format == "string"
                flat = np.array(values, object) if is_text else np.frombuffer(values)
                chunks.append(flat.reshape(-1, len(found.labels)))
                after_s = np.arange(len(chunks[-1])) / (found.rate_hz or 1)
                stamps_s.append(number * period_s + after_s)
                self._number, self._newest_s = number, float(stamps_s[-1][-1])
        if not chunks:
            return np.empty(0), ()
        return np.concatenate(stamps_s), np.concatenate(chunks)

    def offset_s(self, clock: Clock) -> float:
        self._offset_s = min(self._offset_s, clock.now_s() - self._newest_s)
        return self._offset_s

    def close(self) -> None:
        pass

    def _read(self) -> None:
        self._packets += self._unpacker.feed(self._link.read(READ_S))


def simulate(path: Path | None, kind: str) -> list[Firmware]:
    if path and kind == MARKERS:
        raise InputError(f"{path}: play a recording's markers with `replay --lsl`.")
    return _sender(kind, *read_signal(path, kind)) if path else generate({}, kind)


def generate(keys: Mapping[str, Any], kind: str) -> list[Firmware]:
    """The sender of a generated signal. Insoles take their layout and rate from the keys."""
    if kind != MARKERS:
        return _sender(kind, *generated_signal(kind, keys))
    described = replace(
        describe_markers(f"{SIMULATED}-{kind}", SIMULATED), own={"simulated": "true"}
    )
    return [StreamFirmware(described, np.array(TEXTS, object)[:, None])]


def _sender(kind: str, stream: Stream, samples: Floats) -> list[Firmware]:
    name = f"{SIMULATED}-{kind}"
    described = describe_raw(replace(stream, simulated=True), name, SIMULATED, "double64")
    return [StreamFirmware(described, samples.astype(np.float64))]
