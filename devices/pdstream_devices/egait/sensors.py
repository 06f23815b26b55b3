"""Each model's accelerometers and gyroscope: wire format, ranges and calibration."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdstream.recordings.formats.imu.shimmer import GYRO_SCALE, Calibration
from pdstream_devices.egait.hardware import Op, ShimmerModel, ShimmerUnit

SWAPPED = ((0, -1, 0), (-1, 0, 0), (0, 0, -1))
TURNED_ABOUT_Y = ((-1, 0, 0), (0, 1, 0), (0, 0, -1))
QUARTER_TURNED = ((0, -1, 0), (1, 0, 0), (0, 0, -1))
TURNED_ABOUT_Z = ((-1, 0, 0), (0, -1, 0), (0, 0, 1))


class SensorRange(NamedTuple):
    """One measuring range of a sensor, with its nominal sensitivity."""

    # In g or in degrees a second.
    limit: float
    sensitivity: float


@dataclass(frozen=True)
class Sensor:
    """A three-axis sensor of a Shimmer: its wire format, ranges, alignment and commands."""

    mask: int
    first_channel: int
    dtype: str
    # By the code that selects each.
    ranges: dict[int, SensorRange]
    alignment: tuple[tuple[int, int, int], ...]
    get_calibration: Op
    set_range: Op | None = None
    offset: int = 0

    @property
    def channels(self) -> bytes:
        return bytes(range(self.first_channel, self.first_channel + 3))

    def nearest_code(self, limit: float) -> int:
        return min(self.ranges, key=lambda code: abs(self.ranges[code].limit - limit))

    def default(self, code: int) -> Calibration:
        sensitivities = np.full(3, float(self.ranges[code].sensitivity))
        return Calibration(np.full(3, float(self.offset)), sensitivities, np.array(self.alignment))

    def unpack(self, block: bytes) -> Calibration | None:
        return Calibration.unpack(block, self._stored_scale)

    def pack(self, calibration: Calibration) -> bytes:
        return calibration.pack(self._stored_scale)

    @property
    def _stored_scale(self) -> int:
        return GYRO_SCALE if self.get_calibration == Op.GET_GYRO_CALIBRATION else 1


def _ranges(*rows: tuple[int, float, float]) -> dict[int, SensorRange]:
    return {code: SensorRange(limit, sensitivity) for code, limit, sensitivity in rows}


LOW_NOISE, GYRO, WIDE = 0x80, 0x40, 0x1000
_LOW_NOISE_BLOCK, _GYRO_BLOCK = Op.GET_LOW_NOISE_CALIBRATION, Op.GET_GYRO_CALIBRATION

S2R_ACCEL = Sensor(
    mask=LOW_NOISE,
    first_channel=0,
    dtype="<u2",
    ranges=_ranges((0, 1.5, 101), (3, 6, 25)),
    alignment=TURNED_ABOUT_Z,
    get_calibration=_LOW_NOISE_BLOCK,
    set_range=Op.SET_WIDE_RANGE,
    offset=2048,
)
S2R_GYRO = Sensor(GYRO, 3, "<u2", _ranges((0, 500, 2.73)), SWAPPED, _GYRO_BLOCK, offset=1843)
S3_LOW_NOISE = Sensor(
    LOW_NOISE, 0, "<u2", _ranges((0, 2, 83)), SWAPPED, _LOW_NOISE_BLOCK, offset=2047
)
S3_OLD_WIDE, S3_NEW_WIDE = (
    Sensor(WIDE, 4, "<i2", _ranges(*rows), alignment, Op.GET_WIDE_CALIBRATION, Op.SET_WIDE_RANGE)
    for rows, alignment in [
        ([(0, 2, 1631), (1, 4, 815), (2, 8, 408), (3, 16, 135)], TURNED_ABOUT_Y),
        ([(0, 2, 1671), (2, 4, 836), (3, 8, 418), (1, 16, 209)], QUARTER_TURNED),
    ]
)
_S3_GYRO_RANGES = _ranges((0, 250, 131), (1, 500, 65.5), (2, 1000, 32.8), (3, 2000, 16.4))
S3_GYRO = Sensor(GYRO, 10, ">i2", _S3_GYRO_RANGES, SWAPPED, _GYRO_BLOCK, Op.SET_GYRO_RANGE)
_S3R_RANGES = _ranges((0, 2, 1672), (1, 4, 836), (2, 8, 418), (3, 16, 209))
S3R_LOW_NOISE = Sensor(
    LOW_NOISE, 0, "<i2", _S3R_RANGES, TURNED_ABOUT_Y, _LOW_NOISE_BLOCK, Op.SET_LOW_NOISE_RANGE
)
_S3R_GYRO_RANGES = _ranges(
    (0, 125, 229), (1, 250, 114), (2, 500, 57), (3, 1000, 29), (4, 2000, 14), (5, 4000, 7)
)
S3R_GYRO = Sensor(GYRO, 10, "<i2", _S3R_GYRO_RANGES, TURNED_ABOUT_Y, _GYRO_BLOCK, Op.SET_GYRO_RANGE)


def wide_range_sensor(unit: ShimmerUnit) -> Sensor:
    return S3_NEW_WIDE if unit.has_new_accelerometer else S3_OLD_WIDE


def gait_sensors(unit: ShimmerUnit) -> tuple[Sensor, Sensor]:
    """The accelerometer that best holds a heel strike, and the gyroscope."""
    if unit.model == ShimmerModel.SHIMMER2R:
        return S2R_ACCEL, S2R_GYRO
    if unit.model == ShimmerModel.SHIMMER3R:
        return S3R_LOW_NOISE, S3R_GYRO
    return S3_LOW_NOISE if unit.garbles_wide_range else wide_range_sensor(unit), S3_GYRO
