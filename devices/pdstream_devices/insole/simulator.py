"""Simulated insoles, for each protocol."""

import struct
from pathlib import Path

import numpy as np

from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.kinds.insole import INSOLES
from pdstream.operators.resample import Resampler
from pdstream.recordings.opening import read_frames, with_gaps
from pdstream_devices.insole import brilliant_sole, line
from pdstream_devices.insole.brilliant_sole import MessageType, message
from pdstream_devices.insole.soles import PERIOD_MS, STANDARD_POSITIONS

VARIANTS = ("line", "line-pair", "brilliant_sole")
BOOT_MS = 1234
INFO_EVERY_SAMPLES = 100
# The generated walk is brisk for this long, and then shuffles for as long.
HALF_WALK_S = 60
NEWTONS_PER_COUNT = 0.05


class LineFirmware(Firmware):
    """The firmware of simulated insoles that speak the line protocol."""

    starts_unasked = True

    def __init__(self, forces_n: Floats, foot: str | None, make: str) -> None:
        super().__init__(PERIOD_MS / 1000, len(forces_n))
        self._forces_n, self._kind = forces_n, line.KINDS[foot]
        fields = [f"make={make}", "rate_hz=100", "battery_pct=87", "simulated=1"]
        self._info = line.format_line(line.INFO, fields)

    def receive(self, data: bytes) -> bytes:
        if line.QUERY[:1] not in data:
            return b""
        self.streaming = True
        return self._info

    def packet(self, uptime: int, position: int) -> bytes:
        forces_n = self._forces_n[position]
        if np.isnan(forces_n).all():
            return b""
        time_ms = (BOOT_MS + uptime * PERIOD_MS) % line.WRAP_MS
        sample = line.format_line(self._kind, [time_ms, *(f"{force:g}" for force in forces_n)])
        return sample + (self._info if uptime % INFO_EVERY_SAMPLES == 0 else b"")


class BrilliantSoleFirmware(Firmware):
    """The firmware of a simulated Brilliant Sole.

    Its sensors come toe first, as the real ones do.
    """

    def __init__(self, forces_n: Floats, foot: str) -> None:
        super().__init__(PERIOD_MS / 1000, len(forces_n))
        self._is_missing = np.isnan(forces_n.sum(axis=1))
        counts = np.rint(np.nan_to_num(forces_n[:, ::-1]) / NEWTONS_PER_COUNT)
        self._counts = counts.clip(0, 2**16 - 1).astype("<u2")
        positions = np.array(STANDARD_POSITIONS[::-1])
        if foot == "right":
            positions[:, 0] = 1 - positions[:, 0]
        self._answers: dict[int, bytes] = {
            MessageType.DEVICE_TYPE: bytes([FEET.index(foot)]),
            MessageType.POSITIONS: (positions * 256).astype(np.uint8).tobytes(),
            MessageType.SCALES: brilliant_sole.SCALE.pack(brilliant_sole.PRESSURE, 2**-16),
        }
        self._unread = b""

    def receive(self, data: bytes) -> bytes:
        requests, self._unread = brilliant_sole.split_messages(self._unread + data)
        answers = b""
        for kind, payload in requests:
            if kind == MessageType.SET_SENSORS:
                self.streaming = message(kind, payload) == brilliant_sole.set_period(PERIOD_MS)
            elif kind in self._answers:
                answers += message(MessageType.SIMULATOR) + message(kind, self._answers[kind])
        return answers

    def packet(self, uptime: int, position: int) -> bytes:
        if self._is_missing[position]:
            return b""
        time_ms = (uptime * PERIOD_MS - BOOT_MS) % brilliant_sole.WRAP_MS
        head = struct.pack("<HBB", time_ms, brilliant_sole.PRESSURE, brilliant_sole.PRESSURE_BYTES)
        return message(MessageType.DATA, head + self._counts[position].tobytes())

    def hang_up(self) -> None:
        super().hang_up()
        self._unread = b""


def simulate(path: Path | None, variant: str) -> list[Firmware]:
    forces_n, make = _recorded(path) if path else _generated()
    if variant == "line":
        return [LineFirmware(forces_n, None, make)]
    return [
        LineFirmware(sole_n, foot, make)
        if variant == "line-pair"
        else BrilliantSoleFirmware(sole_n, foot)
        for foot, sole_n in zip(FEET, np.hsplit(forces_n, 2), strict=True)
    ]


def _recorded(path: Path) -> tuple[Floats, str]:
    frames = read_frames(path, INSOLES.kind)
    resampler = Resampler(frames[0].stream.rate_hz, INSOLES.rate_hz, keeps_plateaus=True)
    return resampler.push(with_gaps(frames)), frames[0].stream.make


def _generated() -> tuple[Floats, str]:
    # SciPy takes a while to load, and only a simulation needs it.
    from pdstream_devices.insole import walker

    walk = walker.simulate_walk([(walker.BRISK, HALF_WALK_S), (walker.SHUFFLING, HALF_WALK_S)])
    return walk.samples, walk.stream.make
