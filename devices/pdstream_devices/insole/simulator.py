"""Simulated insoles, for each protocol."""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame, Stream
from pdstream.kinds.insole import FORCE, INSOLES, SENSORS
from pdstream.kinds.layouts import layout_sites
from pdstream.kinds.soles import numbered, sole_of
from pdstream.operators.resample import Resampler
from pdstream.recordings.opening import read_frames, with_gaps
from pdstream_devices.insole import brilliant_sole, line
from pdstream_devices.insole.brilliant_sole import MessageType, message

VARIANTS = ("line", "line-pair", "brilliant_sole")
BOOT_MS = 1234
# Above this rate, the simulated unit stamps in microseconds.
FINE_STAMPS_HZ = 250
# The generated walk is brisk for this long, and then shuffles for as long.
HALF_WALK_S = 60
NEWTONS_PER_COUNT = 0.05
BRILLIANT_PERIOD_MS = 10
# The right sole's sensors in the order of the wire, as its maker draws them: x from the left and y
# from the toe, on a page of 365 by 1000. Each has the column of the signal that it plays.
DRAWING_SIZE = (365, 1000)
DRAWN_SENSORS = (
    ((110, 73), 7),
    ((250, 155), 5),
    ((56, 236), 6),
    ((185, 277), 4),
    ((305, 337), 3),
    ((69, 584), 2),
    ((285, 635), 1),
    ((162, 914), 0),
)


class LineFirmware(Firmware):
    """The firmware of simulated insoles that speak the line protocol.

    `like` gives the rate, the unit and the sensors of the readings.
    """

    starts_unasked = True

    def __init__(
        self, readings: Floats, foot: str | None, make: str, like: Stream = INSOLES
    ) -> None:
        super().__init__(1 / like.rate_hz, len(readings))
        self._readings, self._kind = readings, line.KINDS[foot]
        self._tick_hz = 1_000_000 if like.rate_hz > FINE_STAMPS_HZ else 1000
        sensors = sole_of(like).sensors
        keys = {
            "make": make.translate(str.maketrans(",$*", "   "))[:64],
            "rate_hz": f"{like.rate_hz:.9g}",
            "time_unit": "us" if like.rate_hz > FINE_STAMPS_HZ else "",
            "units": "" if like.units[0] == FORCE else like.units[0],
            "sensors": "" if sensors == numbered(len(sensors)) else " ".join(sensors),
            "layout": like.layout.replace(",", " "),
            "battery_pct": "87",
            "simulated": "1",
        }
        self._info = line.format_line(line.INFO, [f"{k}={v}" for k, v in keys.items() if v])

    def receive(self, data: bytes) -> bytes:
        if line.QUERY[:1] not in data:
            return b""
        self.streaming = True
        return self._info

    def packet(self, uptime: int, position: int) -> bytes:
        readings = self._readings[position]
        if np.isnan(readings).all():
            return b""
        time = round((BOOT_MS / 1000 + uptime * self.period_s) * self._tick_hz) % line.WRAP_TICKS
        sample = line.format_line(self._kind, [time, *(f"{value:g}" for value in readings)])
        return sample + (self._info if uptime % round(1 / self.period_s) == 0 else b"")


class BrilliantSoleFirmware(Firmware):
    """The firmware of a simulated Brilliant Sole.

    Eight sensors lie where the real ones do, and come toe first. Any other count needs `like`.
    """

    def __init__(self, forces_n: Floats, foot: str, like: Stream = INSOLES) -> None:
        super().__init__(BRILLIANT_PERIOD_MS / 1000, len(forces_n))
        width, height = DRAWING_SIZE
        if forces_n.shape[1] == len(DRAWN_SENSORS):
            forces_n = forces_n[:, [column for _, column in DRAWN_SENSORS]]
            positions = np.array([(x / width, 1 - y / height) for (x, y), _ in DRAWN_SENSORS])
        else:
            sites = sole_of(like).sites
            positions = np.array([(0.5 + x * height / width, y) for x, y, *_ in sites])
        if foot == "left":
            positions[:, 0] = 1 - positions[:, 0]
        self._is_missing = np.isnan(forces_n.sum(axis=1))
        counts = np.rint(np.nan_to_num(forces_n) / NEWTONS_PER_COUNT)
        self._counts = counts.clip(0, 2**16 - 1).astype("<u2")
        self._answers: dict[int, bytes] = {
            MessageType.DEVICE_TYPE: bytes([FEET.index(foot)]),
            MessageType.POSITIONS: (positions * 256).clip(0, 255).astype(np.uint8).tobytes(),
            MessageType.SCALES: brilliant_sole.SCALE.pack(brilliant_sole.PRESSURE, 2**-16),
        }
        self._unread = b""

    def receive(self, data: bytes) -> bytes:
        requests, self._unread = brilliant_sole.split_messages(self._unread + data)
        answers = b""
        for kind, payload in requests:
            if kind == MessageType.SET_SENSORS:
                self.streaming = message(kind, payload) == brilliant_sole.set_period(
                    BRILLIANT_PERIOD_MS
                )
            elif kind in self._answers:
                answers += message(MessageType.SIMULATOR) + message(kind, self._answers[kind])
        return answers

    def packet(self, uptime: int, position: int) -> bytes:
        if self._is_missing[position]:
            return b""
        time_ms = (uptime * BRILLIANT_PERIOD_MS - BOOT_MS) % brilliant_sole.WRAP_MS
        counts = self._counts[position].tobytes()
        head = struct.pack("<HBB", time_ms, brilliant_sole.PRESSURE, len(counts))
        return message(MessageType.DATA, head + counts)

    def hang_up(self) -> None:
        super().hang_up()
        self._unread = b""


def simulate(path: Path | None, variant: str) -> list[Firmware]:
    if not path:
        return generate({}, variant)
    frames = read_frames(path, INSOLES.kind)
    try:
        return _units(Frame(frames[0].stream, 0.0, with_gaps(frames)), variant)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def generate(keys: Mapping[str, Any], variant: str) -> list[Firmware]:
    """Units that play a generated walk, on the soles that those keys of the config describe."""
    # SciPy takes a while to load, and only a simulation needs it.
    from pdstream_devices.insole import walker

    walk = walker.simulate_walk([(walker.BRISK, HALF_WALK_S), (walker.SHUFFLING, HALF_WALK_S)])
    layout = keys.get("layout") or ""
    if variant == "brilliant_sole" and not layout and _count(keys) == SENSORS:
        layout = variant
    sensors = keys.get("sensors") or numbered(_count(keys))
    if layout and len(sensors) != _count({"layout": layout}):
        # The driver then names the mistake in the config.
        layout = ""
    unit, rate_hz = keys.get("units") or FORCE, keys.get("rate_hz") or 0.0
    return _units(walker.on_sole(walk, sensors, layout, unit, rate_hz), variant)


def _count(keys: Mapping[str, Any]) -> int:
    """The sensors a foot that the config expects."""
    if layout := keys.get("layout"):
        return len(layout_sites(layout))
    lists = ("positions", "newtons_per_count", "zero_counts")
    counts = [count for key in lists if (count := len(keys.get(key) or ())) > 1]
    count = min(counts, default=len(keys.get("positions") or ()) or SENSORS)
    return SENSORS if count == 2 * SENSORS else count


def _units(walk: Frame, variant: str) -> list[Firmware]:
    stream, sole = walk.stream, sole_of(walk.stream)
    if variant == "line":
        return [LineFirmware(walk.samples, None, stream.make, stream)]
    if variant == "line-pair":
        feet = zip(FEET, np.hsplit(walk.samples, len(FEET)), strict=True)
        return [LineFirmware(readings, foot, stream.make, stream) for foot, readings in feet]
    if len(sole.sensors) != SENSORS and not 0 < len(sole.sites) <= brilliant_sole.MOST_SENSORS:
        raise InputError(
            f"a Brilliant Sole reports the positions of up to {brilliant_sole.MOST_SENSORS} "
            "sensors. Give such a layout, or use the line protocol."
        )
    resampler = Resampler(stream.rate_hz, 1000 / BRILLIANT_PERIOD_MS, keeps_plateaus=True)
    feet = zip(FEET, np.hsplit(resampler.push(walk.samples), len(FEET)), strict=True)
    return [BrilliantSoleFirmware(sole.forces(readings), foot, stream) for foot, readings in feet]
