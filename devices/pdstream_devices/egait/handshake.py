"""Learns what a Shimmer is, and sets it up to stream acceleration and rotation at 102.4 Hz."""

import struct
from contextlib import suppress
from dataclasses import dataclass, replace

from pdstream.links.link import LinkError
from pdstream.recordings.shimmer_calibration import CALIBRATION, Calibration
from pdstream_devices.egait.commands import CommandClient, NoAnswerError
from pdstream_devices.egait.hardware import PERIOD_TICKS, RATE_HZ, Op, ShimmerModel, ShimmerUnit
from pdstream_devices.egait.sensors import S3_NEW_WIDE, S3_OLD_WIDE, WIDE, Sensor, gait_sensors
from pdstream_devices.egait.settings import EgaitSettings

# The chips sample at rates of their own, and by default more slowly than the unit reads them.
GYRO_RATE_CODES = {ShimmerModel.SHIMMER3: 0x4D, ShimmerModel.SHIMMER3R: 6}
WIDE_RATE_CODE = 6
S2R_RATE = round(1024 / RATE_HZ).to_bytes(1)
RATE = PERIOD_TICKS.to_bytes(2, "little")
CONFIG_BYTES = {ShimmerModel.SHIMMER2R: 2, ShimmerModel.SHIMMER3: 4, ShimmerModel.SHIMMER3R: 7}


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
