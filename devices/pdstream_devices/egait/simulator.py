"""A simulated Shimmer, with the quirks that a driver has to handle."""

import struct
from pathlib import Path

import numpy as np

from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.core.arrays import Floats
from pdstream.recordings.formats.imu.shimmer import CALIBRATION, Calibration
from pdstream_devices.egait import hardware, sensors
from pdstream_devices.egait.hardware import ACK, REFUSAL, REPLIES, Op, ShimmerModel, ShimmerUnit
from pdstream_devices.egait.motion import read_motions, simulate_feet
from pdstream_devices.egait.packets import crc
from pdstream_devices.egait.sensors import Sensor

_PATCH, _LOG_AND_STREAM = hardware.SIMULATOR_PATCH, hardware.LOG_AND_STREAM
VARIANTS = {
    "shimmer3": ShimmerUnit(ShimmerModel.SHIMMER3, _LOG_AND_STREAM, (0, 16, _PATCH), (31, 10, 0)),
    "shimmer3-old": ShimmerUnit(
        ShimmerModel.SHIMMER3, _LOG_AND_STREAM, (0, 11, _PATCH), (31, 5, 0)
    ),
    "shimmer3r": ShimmerUnit(ShimmerModel.SHIMMER3R, _LOG_AND_STREAM, (1, 0, _PATCH), (31, 11, 0)),
    "shimmer2r": ShimmerUnit(ShimmerModel.SHIMMER2R, hardware.BTSTREAM, (0, 1, _PATCH)),
}
# Soon before a wrap, whether stamps have two bytes or three.
FIRST_STAMP = 2**24 - 300 * hardware.PERIOD_TICKS - 7
BATTERY_COUNTS = 2700
S2R_ARGUMENT_BYTES = {Op.SET_RATE: 1, Op.SET_SENSORS: 2}
ARGUMENT_BYTES = {Op.SET_RATE: 2, Op.SET_SENSORS: 3, Op.GET_BOARD: 2}
S2R_LACKS = {op for op in Op if op >= Op.GET_HARDWARE} | {Op.GET_WIDE_CALIBRATION}
LINK_SETTINGS = {Op.SET_CRC: 0, Op.SET_PUSH_ACK: 1}


class ShimmerFirmware(Firmware):
    """The firmware of a simulated Shimmer.

    It plays its signal at 102.4 Hz, and does not start at any other rate.
    """

    faults = ("zero-stamp", "status-push", "lost-stop-ack")

    def __init__(self, unit: ShimmerUnit, motion: Floats) -> None:
        super().__init__(1 / hardware.RATE_HZ, len(motion))
        self._unit, self._motion = unit, np.nan_to_num(motion)
        self._is_lost = np.isnan(motion.sum(axis=1))
        self._is_2r = unit.model == ShimmerModel.SHIMMER2R
        accel, gyro = sensors.gait_sensors(unit)
        self._sensors = {
            ShimmerModel.SHIMMER2R: [accel, gyro],
            ShimmerModel.SHIMMER3: [sensors.S3_LOW_NOISE, gyro, sensors.wide_range_sensor(unit)],
            ShimmerModel.SHIMMER3R: [gyro, accel],
        }[unit.model]
        self.settings = {op: 0 for op in Op if op.name.startswith("SET_")} | LINK_SETTINGS
        self.settings[Op.SET_GYRO_RATE] = 0x9B if unit.model == ShimmerModel.SHIMMER3 else 5
        self.settings[Op.SET_BUFFER_SIZE] = 2 if self._is_2r else 1
        # By each sensor's mask.
        self.stored: dict[int, Calibration] = {}
        self.is_logging = False
        self._pending_faults: set[str] = set()
        self._commands = b""
        self._payloads: list[bytes] = []

    def receive(self, data: bytes) -> bytes:
        self._commands += data
        answers = b""
        while self._commands:
            op = self._commands[0]
            if op not in list(Op) or (self._is_2r and op in S2R_LACKS):
                self._commands = self._commands[1:]
                continue
            counts = S2R_ARGUMENT_BYTES if self._is_2r else ARGUMENT_BYTES
            end = 1 + counts.get(Op(op), int(op in self.settings))
            if len(self._commands) < end:
                break
            answer = self._handle(Op(op), int.from_bytes(self._commands[1:end], "little"))
            answers, self._commands = answers + self._framed(answer), self._commands[end:]
        return answers

    def packet(self, uptime: int, position: int) -> bytes:
        if self._is_lost[position]:
            return b""
        size = self._unit.stamp_bytes
        stamp = round(FIRST_STAMP + uptime * hardware.PERIOD_TICKS) % 256**size
        stamp *= not self._take_fault("zero-stamp")
        return self._framed(b"\0" + stamp.to_bytes(size, "little") + self._payloads[position])

    def inject(self, fault: str) -> bytes:
        if fault != "status-push":
            self._pending_faults.add(fault)
        elif self._unit.logs_and_streams:
            ack = ACK * self.settings[Op.SET_PUSH_ACK]
            return self._framed(ack + hardware.STATUS + self._reply(Op.GET_STATUS))
        return b""

    def hang_up(self) -> None:
        super().hang_up()
        self.settings |= LINK_SETTINGS
        self._commands = b""

    def _take_fault(self, fault: str) -> bool:
        is_pending = fault in self._pending_faults
        self._pending_faults.discard(fault)
        return is_pending

    def _framed(self, frame: bytes) -> bytes:
        return frame and frame + crc(frame)[: self.settings[Op.SET_CRC]]

    def _handle(self, op: Op, value: int) -> bytes:
        if op in REPLIES:
            return ACK + REPLIES[op] + self._reply(op)
        if op == Op.STOP:
            self.streaming = False
            return b"" if self._take_fault("lost-stop-ack") else ACK
        if op == Op.START:
            self._start()
        elif (self.streaming or self.is_logging) and op not in LINK_SETTINGS:
            return b"" if self._is_2r else REFUSAL
        else:
            self.settings[op] = value
        return ACK

    def _reply(self, op: Op) -> bytes:
        unit = self._unit
        rate = self.settings[Op.SET_RATE].to_bytes(1 if self._is_2r else 2, "little")
        channels = b"".join(sensor.channels for sensor in self._enabled())
        match op:
            case Op.INQUIRY:
                counts = bytes([len(channels), self.settings[Op.SET_BUFFER_SIZE]])
                return rate + self._config() + counts + channels
            case Op.GET_RATE:
                return rate
            case Op.GET_HARDWARE | Op.GET_OLD_HARDWARE:
                return bytes([unit.model])
            case Op.GET_FIRMWARE:
                return struct.pack("<HHBB", unit.firmware, *unit.version)
            case Op.GET_BOARD:
                return bytes(unit.board)
            case Op.GET_STATUS:
                status = 0x12 * self.streaming | 0x0A * self.is_logging
                return bytes([status]) + bytes(unit.model == ShimmerModel.SHIMMER3R)
            case Op.GET_BATTERY:
                return struct.pack("<HB", BATTERY_COUNTS, 0xC0)
            case Op.GET_ALL_CALIBRATION:
                ops = Op.GET_LOW_NOISE_CALIBRATION, Op.GET_GYRO_CALIBRATION, None
                blocks = b"".join(map(self._block, [*ops, Op.GET_WIDE_CALIBRATION]))
                size = {
                    ShimmerModel.SHIMMER2R: 75,
                    ShimmerModel.SHIMMER3: 84,
                    ShimmerModel.SHIMMER3R: 126,
                }[unit.model]
                return blocks.ljust(size, b"\xff")[:size]
        return self._block(op)

    def _block(self, op: Op | None) -> bytes:
        for sensor in self._sensors:
            if sensor.get_calibration == op and sensor.mask in self.stored:
                return sensor.pack(self.stored[sensor.mask])
            if sensor.get_calibration == op and sensor.mask == sensors.WIDE:
                return sensor.pack(sensors.S3_OLD_WIDE.default(self._code(sensor)))
        return b"\xff" * CALIBRATION.size

    def _config(self) -> bytes:
        settings, gyro_code = self.settings, self.settings[Op.SET_GYRO_RANGE]
        if self._is_2r:
            return bytes([settings[Op.SET_WIDE_RANGE], 0])
        wide = (settings[Op.SET_WIDE_RATE] & 15) << 4 | (settings[Op.SET_WIDE_RANGE] & 3) << 2
        config = [wide, settings[Op.SET_GYRO_RATE], gyro_code & 3]
        config += [(settings[Op.SET_LOW_NOISE_RANGE] & 3) << 6, gyro_code & 4, 0, 0]
        return bytes(config[: 4 if self._unit.model == ShimmerModel.SHIMMER3 else 7])

    def _enabled(self) -> list[Sensor]:
        return [sensor for sensor in self._sensors if sensor.mask & self.settings[Op.SET_SENSORS]]

    def _code(self, sensor: Sensor) -> int:
        code = self.settings[sensor.set_range] if sensor.set_range else 0
        return code if code in sensor.ranges else max(sensor.ranges)

    def _start(self) -> None:
        """Starts streaming. Like the real firmware, it acknowledges a start that fails."""
        if self.settings[Op.SET_RATE] != (10 if self._is_2r else hardware.PERIOD_TICKS):
            return
        columns = [np.empty((self.length, 0), np.uint8)]
        for sensor in self._enabled():
            is_gyro = sensor.mask == sensors.GYRO
            values = self._sample_and_hold(self._motion[:, 3:]) if is_gyro else self._motion[:, :3]
            calibration = self.stored.get(sensor.mask) or sensor.default(self._code(sensor))
            limits = (0, 4095) if "u" in sensor.dtype else (-32768, 32767)
            counts = np.clip(np.rint(calibration.to_counts(np.nan_to_num(values))), *limits)
            columns.append(counts.astype(sensor.dtype, order="C").view(np.uint8))
        self._payloads = [row.tobytes() for row in np.hstack(columns)]
        self.streaming = True

    def _sample_and_hold(self, values: Floats) -> Floats:
        """Repeats values, as a chip does that samples more slowly than it is read."""
        code = self.settings[Op.SET_GYRO_RATE]
        chip_hz = (
            8000 / (1 + code)
            if self._unit.model == ShimmerModel.SHIMMER3
            else 60 * 2.0 ** (code - 5)
        )
        share = 1 if self._is_2r else min(1, chip_hz / hardware.RATE_HZ)
        held: Floats = values[(np.floor(np.arange(len(values)) * share) / share).astype(int)]
        return held


def simulate(path: Path | None, variant: str) -> list[ShimmerFirmware]:
    feet = read_motions(path) if path else simulate_feet()
    return [ShimmerFirmware(VARIANTS[variant], motion) for motion in feet]
