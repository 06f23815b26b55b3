"""What differs between Shimmer models, boards and firmware versions."""

from dataclasses import dataclass
from enum import IntEnum

from pdstream.recordings.formats.imu.shimmer import TICK_HZ

PERIOD_TICKS = 320
RATE_HZ = TICK_HZ / PERIOD_TICKS
BTSTREAM, LOG_AND_STREAM = 1, 3
IMU_BOARD = 31
# No real firmware has this patch number; it marks pdstream's simulator.
SIMULATOR_PATCH = 255


class ShimmerModel(IntEnum):
    """A Shimmer model, by the hardware version that it reports."""

    SHIMMER2R = 2
    SHIMMER3 = 3
    SHIMMER3R = 10


class Op(IntEnum):
    """A command's opcode. A reply's own opcode is in `REPLIES`."""

    INQUIRY = 0x01
    GET_RATE = 0x03
    SET_RATE = 0x05
    START = 0x07
    SET_SENSORS = 0x08
    SET_WIDE_RANGE = 0x09
    GET_LOW_NOISE_CALIBRATION = 0x13
    GET_GYRO_CALIBRATION = 0x16
    GET_WIDE_CALIBRATION = 0x1C
    STOP = 0x20
    GET_OLD_HARDWARE = 0x24
    GET_ALL_CALIBRATION = 0x2C
    GET_FIRMWARE = 0x2E
    SET_BUFFER_SIZE = 0x34
    GET_HARDWARE = 0x3F
    SET_WIDE_RATE = 0x40
    SET_GYRO_RANGE = 0x49
    SET_GYRO_RATE = 0x4C
    SET_LOW_NOISE_RANGE = 0x4F
    GET_BOARD = 0x66
    GET_STATUS = 0x72
    SET_CRC = 0x8B
    GET_BATTERY = 0x95
    SET_PUSH_ACK = 0xA3


ACK, REFUSAL = b"\xff", b"\xfe"
STATUS, BATTERY = b"\x8a\x71", b"\x8a\x94"
REPLIES = {
    Op.INQUIRY: b"\x02",
    Op.GET_RATE: b"\x04",
    Op.GET_LOW_NOISE_CALIBRATION: b"\x12",
    Op.GET_GYRO_CALIBRATION: b"\x15",
    Op.GET_WIDE_CALIBRATION: b"\x1b",
    Op.GET_OLD_HARDWARE: b"\x25",
    Op.GET_ALL_CALIBRATION: b"\x2d",
    Op.GET_FIRMWARE: b"\x2f",
    Op.GET_HARDWARE: b"\x25",
    Op.GET_BOARD: b"\x65\x03",
    Op.GET_STATUS: STATUS,
    Op.GET_BATTERY: BATTERY,
}
BATTERY_V_PER_COUNT = 6 / 4095


@dataclass(frozen=True)
class ShimmerUnit:
    """One Shimmer's model, firmware and board, and the features that follow from them."""

    model: ShimmerModel
    firmware: int = BTSTREAM
    version: tuple[int, int, int] = (0, 0, 0)
    board: tuple[int, int, int] = (0, 0, 0)

    @property
    def name(self) -> str:
        return self.model.name.replace("SHIMMER", "Shimmer")

    @property
    def logs_and_streams(self) -> bool:
        return self.model != ShimmerModel.SHIMMER2R and self.firmware == LOG_AND_STREAM

    @property
    def stamp_bytes(self) -> int:
        widened = (0, 5, 4) if self.logs_and_streams else (0, 7, 3)
        is_old = self.model == ShimmerModel.SHIMMER3 and self.version < widened
        return 2 if is_old or self.model == ShimmerModel.SHIMMER2R else 3

    @property
    def has_crc(self) -> bool:
        since = (1, 0, 11) if self.model == ShimmerModel.SHIMMER3R else (0, 13, 7)
        return self.logs_and_streams and self.version >= since

    @property
    def can_omit_push_ack(self) -> bool:
        is_recent = self.model == ShimmerModel.SHIMMER3R or self.version >= (0, 15, 4)
        return self.logs_and_streams and is_recent

    @property
    def has_new_accelerometer(self) -> bool:
        return self.board[0] == IMU_BOARD and self.board[1] >= 6

    @property
    def garbles_wide_range(self) -> bool:
        return self.model == ShimmerModel.SHIMMER3 and self.board == (IMU_BOARD, 9, 1)
