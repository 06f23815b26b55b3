"""A Shimmer's calibration, and the file that a Shimmer3 logs to its SD card."""

import logging
import struct
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.operators.aligner import GridBlock
from pdstream.recordings.formats.imu.file_names import pair
from pdstream.recordings.formats.imu.pairing import ONLY_MOTION, ImuFile, open_feet
from pdstream.recordings.formats.imu.shimmer_stamps import StampScreen
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import Reader
from pdstream.recordings.tables import sample_times
from pdstream.recordings.text import open_bytes

log = logging.getLogger(__name__)
CALIBRATION = struct.Struct(">3h3h9b")
# A gyroscope's sensitivities are stored in hundredths.
GYRO_SCALE = 100
HEADER_BYTES, TICK_HZ = 256, 32768
SHIMMER3, SHIMMER3R = b"\0\x03", b"\0\x0a"
# By firmware, SDLog and LogAndStream: the first version whose stamps have three bytes.
WIDE_STAMPS_SINCE = {b"\0\x02": (0, 11, 5), b"\0\x03": (0, 5, 4)}
# In a record's order: each sensor's bit in bytes 3 to 5 of the header, and its type.
SENSORS = {
    "low_noise": (0x800000, "3<u2"),
    "battery": (0x002000, "V2"),
    "a7": (0x020000, "V2"),
    "a6": (0x010000, "V2"),
    "a15": (0x000800, "V2"),
    "a12": (0x000200, "V2"),
    "a13": (0x000100, "V2"),
    "a14": (0x000080, "V2"),
    "bridge": (0x008000, "V4"),
    "a1": (0x000400, "V2"),
    "gsr": (0x040000, "V2"),
    "gyro": (0x400000, "3>i2"),
    "wide_range": (0x001000, "3<i2"),
    "magnetometer": (0x200000, "V6"),
    "second_accel": (0x000040, "V6"),
    "second_magnetometer": (0x000020, "V6"),
    "pressure": (0x000004, "V5"),
    "exg1_24": (0x100000, "V7"),
    "exg1_16": (0x000010, "V5"),
    "exg2_24": (0x080000, "V7"),
    "exg2_16": (0x000008, "V5"),
}
CALIBRATION_AT = {"wide_range": 76, "gyro": 97, "low_noise": 139}
# A unit that is synchronised with others starts each sector's worth with its clock's offset.
SYNC_AT, SYNC_BIT, SYNC_BYTES, SECTOR_BYTES = 16, 0x04, 9, 512
SECTORS_A_READ = 128
# With more damaged stamps, the records are not where the header puts them.
MOST_DAMAGED_SHARE = 0.25
DAMAGED = "The file is damaged; copy it again."
EXPORT = "Export it from Consensys as calibrated CSV."
CLIPS = "only the low-noise accelerometer was on, so steps clip at 2 g."


class Calibration(NamedTuple):
    """One Shimmer sensor's calibration, which converts between counts and values."""

    offsets: Floats
    sensitivities: Floats
    alignment: Floats

    @classmethod
    def unpack(cls, block: bytes, stored_scale: int) -> Self | None:
        """Parses a stored calibration.

        None if the unit stores none, as with all 00 or all FF, or one that cannot be used.
        """
        numbers = np.array(CALIBRATION.unpack(block), dtype=float)
        sensitivities, alignment = numbers[3:6] / stored_scale, numbers[6:].reshape(3, 3) / 100
        if (sensitivities <= 0).any() or abs(np.linalg.det(alignment)) < 0.5:
            return None
        return cls(numbers[:3], sensitivities, alignment)

    def pack(self, stored_scale: int) -> bytes:
        numbers = np.r_[
            self.offsets, self.sensitivities * stored_scale, self.alignment.ravel() * 100
        ]
        return CALIBRATION.pack(*np.rint(numbers).astype(int))

    def to_values(self, counts: Floats) -> Floats:
        values: Floats = np.linalg.solve(
            self.alignment, ((counts - self.offsets) / self.sensitivities).T
        ).T
        return values

    def to_counts(self, values: Floats) -> Floats:
        counts: Floats = values @ self.alignment.T * self.sensitivities + self.offsets
        return counts

    def equals(self, other: Self) -> bool:
        return all(map(np.array_equal, self, other))


def is_shimmer(head: bytes) -> bool:
    return (
        head[30:32] in (SHIMMER3, SHIMMER3R)
        and head[34:36] in WIDE_STAMPS_SINCE
        and head[36:37] == b"\0"
    )


def read_motion(path: Path, options: ReadOptions) -> ImuFile:
    with open_bytes(path) as file:
        header = file.read(HEADER_BYTES)
        first_stamp = file.read(SYNC_BYTES + 3)
    if len(first_stamp) < SYNC_BYTES + 3:
        raise InputError(f"{path}: a Shimmer's header with no samples. Copy it again.")
    record = _record_type(path, header)
    # The low-noise one clips at 2 g, which every heel strike passes.
    accel = "wide_range" if "wide_range" in (record.names or ()) else "low_noise"
    if not {accel, "gyro"} <= set(record.names or ()):
        raise InputError(f"{path}: gait needs an accelerometer and the gyroscope. Enable both.")
    calibrations = {name: _calibration(path, header, name) for name in (accel, "gyro")}
    rate_hz = TICK_HZ / (period_ticks := int.from_bytes(header[:2], "little"))
    sample_times.check_rate(path, rate_hz, options.rate_hz)

    sync_bytes, warned = SYNC_BYTES if header[SYNC_AT] & SYNC_BIT else 0, set[str]()

    def blocks() -> Iterator[GridBlock]:
        screen, notes = StampScreen(period_ticks, TICK_HZ), list[str]()
        timed = screen.screen(_records(path, record, sync_bytes, notes))
        if first := next(timed, None):
            decoded = (
                (
                    numbers.tolist(),
                    ticks / TICK_HZ,
                    np.hstack([each.to_values(rows[name]) for name, each in calibrations.items()]),
                )
                for numbers, ticks, rows in chain([first], timed)
            )
            for start, samples in sample_times.index_by_time(
                f"{path}, record", rate_hz, decoded, DAMAGED
            ):
                # The header's time is that of the first record, even if that one is lost.
                yield GridBlock(start + int(first.numbers[0]) - 1, samples)
        for note in {*notes, *_damage_notes(path, screen)} - warned:
            warned.add(note)
            log.warning("%s", note)

    start_ticks = int.from_bytes(header[252:256] + header[251:252], "little")
    # Zero if the unit's clock was never set.
    clock_ticks = int.from_bytes(header[44:52], "big")
    return ImuFile(
        path,
        rate_hz,
        blocks,
        "shimmer3",
        start_s=(clock_ticks + start_ticks) / TICK_HZ if clock_ticks else None,
        notes=[CLIPS] if accel == "low_noise" else [],
    )


def _damage_notes(path: Path, screen: StampScreen) -> list[str]:
    """Warns of the records that were left out. Raises `InputError` if they are too many."""
    lost, place = screen.count - screen.passed, f"{path}, record {screen.first_lost or 1}"
    if not screen.passed:
        raise InputError(f"{path}: a Shimmer's header with no samples. Copy it again.")
    if lost - screen.blank > MOST_DAMAGED_SHARE * (screen.count - screen.blank):
        raise InputError(
            f"{place} on: {lost} of its {screen.count} records have stamps out of order. {DAMAGED}"
        )
    which = "it is left out" if lost == 1 else f"it and {lost - 1} more are left out"
    return [f"{place}: damaged, so {which}. The rest is read."] if lost else []


def _record_type(path: Path, header: bytes) -> np.dtype[np.void]:
    if header[30:32] != SHIMMER3 or tuple(header[37:40]) < WIDE_STAMPS_SINCE[header[34:36]]:
        raise InputError(f"{path}: logged by a Shimmer3R or by early firmware. {EXPORT}")
    enabled = int.from_bytes(header[3:6], "big")
    if enabled & ~sum(bit for bit, _ in SENSORS.values()) or any(header[6:8]):
        raise InputError(f"{path}, bytes 3 to 7: sensors of an unknown size are on. {EXPORT}")
    if not any(header[:2]):
        raise InputError(f"{path}, byte 0: the header gives no rate. Copy it again.")
    fields = [(name, kind) for name, (bit, kind) in SENSORS.items() if enabled & bit]
    return np.dtype([("stamp", "3u1"), *fields])


def _calibration(path: Path, header: bytes, sensor: str) -> Calibration:
    at = CALIBRATION_AT[sensor]
    block = header[at : at + CALIBRATION.size]
    if found := Calibration.unpack(block, GYRO_SCALE if sensor == "gyro" else 1):
        return found
    raise InputError(f"{path}, byte {at}: no calibration of the {sensor} sensor. {EXPORT}")


def _records(
    path: Path, record: np.dtype[np.void], sync_bytes: int, notes: list[str]
) -> Iterator[NDArray[np.void]]:
    size = record.itemsize
    sector = sync_bytes + (SECTOR_BYTES - sync_bytes) // size * size
    with open_bytes(path) as file:
        file.read(HEADER_BYTES)
        while data := file.read(sector * SECTORS_A_READ):
            data = b"".join(
                data[at + sync_bytes : at + sector] for at in range(0, len(data), sector)
            )
            if len(data) % size:
                notes.append(f"{path}, byte {file.tell()}: cut inside a record, which is left out.")
            if count := len(data) // size:
                yield np.frombuffer(data, record, count)


SHIMMER_READER = Reader(
    name="Shimmer3",
    read_recording=lambda path, options: open_feet(path, pair(path), read_motion, options),
    recognise=lambda file: is_shimmer(file.head),
    source_files=lambda path, _: list(pair(path).values()),
    takes_options=True,
    pairs_feet=True,
    export_caveats=lambda _: [ONLY_MOTION],
)
