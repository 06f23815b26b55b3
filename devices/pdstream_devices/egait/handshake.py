"""Identifies a Shimmer, and configures it to stream acceleration and rotation at 102.4 Hz."""

import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from pdstream.acquisition.driver import DeviceSettings, Port
from pdstream.acquisition.transports.link import Link, LinkError, drain
from pdstream.recordings.formats.imu.shimmer import CALIBRATION, Calibration
from pdstream_devices.egait.hardware import (
    ACK,
    PERIOD_TICKS,
    RATE_HZ,
    REFUSAL,
    REPLIES,
    STATUS,
    Op,
    ShimmerModel,
    ShimmerUnit,
)
from pdstream_devices.egait.sensors import S3_NEW_WIDE, S3_OLD_WIDE, WIDE, Sensor, gait_sensors

ANSWER_S = 1.0
# How long to wait for a byte that may or may not follow.
TRAILER_S = 0.05
STOP_ATTEMPTS = 2
# The chips sample at rates of their own, and by default more slowly than the unit reads them.
GYRO_RATE_CODES = {ShimmerModel.SHIMMER3: 0x4D, ShimmerModel.SHIMMER3R: 6}
WIDE_RATE_CODE = 6
S2R_RATE = round(1024 / RATE_HZ).to_bytes(1)
RATE = PERIOD_TICKS.to_bytes(2, "little")
CONFIG_BYTES = {ShimmerModel.SHIMMER2R: 2, ShimmerModel.SHIMMER3: 4, ShimmerModel.SHIMMER3R: 7}


class NoAnswerError(LinkError):
    """A command got no answer. A unit also stays silent at a command that it does not know."""


class CommandClient:
    """Sends commands to a Shimmer that is not streaming, one at a time, and reads the answers."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._buffer = b""
        self.status_bytes = 1
        self.pushes_look_like_acks = False

    def stop(self) -> None:
        """Stops the stream. The ACK of a stop is sometimes lost, so silence is the proof."""
        for _ in range(STOP_ATTEMPTS):
            self._link.write(bytes([Op.STOP]))
            if drain(self._link):
                return
        raise LinkError("it does not stop sending. Check that a Shimmer is on this port.")

    def send(self, op: Op, *arguments: int) -> None:
        self.ask(op, 0, *arguments)

    def ask(self, op: Op, length: int | Callable[[bytes], int], *arguments: int) -> bytes:
        """Sends a command and returns its answer.

        `length` is that of the answer, or works it out from the bytes that have come.
        """
        self._link.write(bytes([op, *arguments]))
        head = ACK + REPLIES.get(op, b"")
        while True:
            self._need(op, 1)
            if self._buffer[:1] == REFUSAL:
                raise LinkError(
                    f"it refused {_named(op)}. Stop any logging to its SD card, and take it out "
                    "of SD-sync mode."
                )
            if op != Op.GET_STATUS and self._skip_push(op, head):
                continue
            if self._buffer[:1] == ACK and self._need(op, len(head)) == head:
                break
            self._buffer = self._buffer[1:]
        self._buffer = self._buffer[len(head) :]
        answer = b""
        while len(answer) < (wanted := length if isinstance(length, int) else length(answer)):
            answer = self._need(op, wanted)
        self._buffer = self._buffer[len(answer) :]
        return answer

    def measure_status(self) -> None:
        """Finds the length of the status reply.

        A 3R's status has one byte or two, from a firmware version that is not documented.
        """
        self.ask(Op.GET_STATUS, 1)
        self._buffer += self._link.read(TRAILER_S)
        is_longer = self._buffer and self._buffer[:1] not in (ACK, STATUS[:1])
        self.status_bytes = 2 if is_longer else 1

    def _skip_push(self, op: Op, head: bytes) -> bool:
        if self._buffer == ACK == head and self.pushes_look_like_acks:
            self._buffer += self._link.read(TRAILER_S)
        elif self._buffer == ACK != head:
            self._need(op, 2)
        ack_bytes = int(self._buffer[:1] == ACK and self.pushes_look_like_acks)
        if self._buffer[ack_bytes : ack_bytes + 1] != STATUS[:1]:
            return False
        if self._need(op, ack_bytes + len(STATUS))[ack_bytes:] != STATUS:
            return False
        length = len(self._need(op, ack_bytes + len(STATUS) + self.status_bytes))
        self._buffer = self._buffer[length:]
        return True

    def _need(self, op: Op, count: int) -> bytes:
        while len(self._buffer) < count:
            if not (data := self._link.read(ANSWER_S)):
                self._buffer = b""
                raise NoAnswerError(
                    f"no answer to {_named(op)}. Check that a Shimmer is on this port, and is on."
                )
            self._buffer += data
        return self._buffer[:count]


def _named(op: Op) -> str:
    return f"'{op.name.lower().replace('_', ' ')}'"


class EgaitSettings(DeviceSettings):
    """The `[devices.egait]` table: each foot's port, and the sensors' ranges."""

    left: Port
    right: Port
    # A Shimmer2R has no choice of these.
    accel_range_g: Literal[2, 4, 8, 16] = 16
    gyro_range_dps: Literal[250, 500, 1000, 2000] = 1000
    placement: Literal["foot", "shank"] = "foot"

    def ports(self) -> dict[str, str]:
        return {"egait_left": self.left, "egait_right": self.right}


@dataclass(frozen=True)
class SensorSetup:
    """A sensor as it was set up, and where its three axes lie among a packet's six."""

    sensor: Sensor
    limit: float
    column: int
    calibration: Calibration
    is_stored: bool


def identify(commands: CommandClient) -> ShimmerUnit:
    commands.stop()
    commands.pushes_look_like_acks = True
    try:
        [hardware] = commands.ask(Op.GET_HARDWARE, 1)
    except NoAnswerError:
        [hardware] = commands.ask(Op.GET_OLD_HARDWARE, 1)
    if hardware not in list(ShimmerModel):
        raise LinkError(f"hardware version {hardware} is not a Shimmer 2R, 3 or 3R.")
    unit = ShimmerUnit(ShimmerModel(hardware))
    try:
        firmware, *version = struct.unpack("<HHBB", commands.ask(Op.GET_FIRMWARE, 6))
        unit = replace(unit, firmware=firmware, version=tuple(version))
    except NoAnswerError:
        # The oldest firmware of the 2R has no version.
        if unit.model != ShimmerModel.SHIMMER2R:
            raise
    if unit.model == ShimmerModel.SHIMMER3:
        kind, major, minor = commands.ask(Op.GET_BOARD, 3, 3, 0)
        unit = replace(unit, board=(kind, major, minor))
    if unit.model == ShimmerModel.SHIMMER3R:
        commands.measure_status()
    if unit.can_omit_push_ack:
        commands.send(Op.SET_PUSH_ACK, 0)
    commands.pushes_look_like_acks = unit.logs_and_streams and not unit.can_omit_push_ack
    return unit


def configure(
    commands: CommandClient, unit: ShimmerUnit, settings: EgaitSettings
) -> list[SensorSetup]:
    """Sets the unit up, and returns the accelerometer's and the gyroscope's setup, in order."""
    accel, gyro = gait_sensors(unit)
    is_2r = unit.model == ShimmerModel.SHIMMER2R
    rate = S2R_RATE if is_2r else RATE
    commands.send(Op.SET_SENSORS, *(accel.mask | gyro.mask).to_bytes(2 if is_2r else 3, "little"))
    commands.send(Op.SET_RATE, *rate)
    if is_2r:
        with suppress(NoAnswerError):
            commands.send(Op.SET_BUFFER_SIZE, 1)
    else:
        commands.send(Op.SET_GYRO_RATE, GYRO_RATE_CODES[unit.model])
    if accel.mask == WIDE:
        commands.send(Op.SET_WIDE_RATE, WIDE_RATE_CODE)
    limits = 6 if is_2r else settings.accel_range_g, settings.gyro_range_dps
    codes = [
        sensor.nearest_code(limit) for sensor, limit in zip((accel, gyro), limits, strict=True)
    ]
    for sensor, code in zip((accel, gyro), codes, strict=True):
        if sensor.set_range:
            commands.send(sensor.set_range, code)

    # A bad value is clamped and still acknowledged, so all is read back.
    head = len(rate) + CONFIG_BYTES[unit.model] + 2
    inquiry = commands.ask(Op.INQUIRY, lambda known: head + (known[head - 2] if known else 0))
    order, buffer_size = inquiry[head:], inquiry[head - 1]
    if (
        not inquiry.startswith(rate)
        or buffer_size != 1
        or order not in (accel.channels + gyro.channels, gyro.channels + accel.channels)
        or _range_codes(unit, accel, inquiry[len(rate) :]) != codes
    ):
        raise LinkError("it did not take the rate, sensors or ranges. Update its firmware.")
    return [
        _channel(commands, sensor, code, order.index(sensor.channels))
        for sensor, code in zip((accel, gyro), codes, strict=True)
    ]


def _range_codes(unit: ShimmerUnit, accel: Sensor, config: bytes) -> list[int]:
    if unit.model == ShimmerModel.SHIMMER2R:
        return [config[0], 0]
    if unit.model == ShimmerModel.SHIMMER3R:
        return [config[3] >> 6, config[2] & 3 | config[4] & 4]
    return [config[0] >> 2 & 3 if accel.set_range else 0, config[2] & 3]


def _channel(commands: CommandClient, sensor: Sensor, code: int, column: int) -> SensorSetup:
    stored = sensor.unpack(commands.ask(sensor.get_calibration, CALIBRATION.size))
    # With nothing stored, the firmware offers the old chip's defaults, whatever chip it has.
    if stored and sensor is S3_NEW_WIDE and stored.equals(S3_OLD_WIDE.default(code)):
        stored = None
    calibration = stored or sensor.default(code)
    return SensorSetup(sensor, sensor.ranges[code].limit, column, calibration, stored is not None)
