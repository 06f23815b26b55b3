"""Streams one Shimmer as calibrated acceleration and rotation."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pdstream.acquisition.driver import READ_S, Notice, Reading, Session, Ticking
from pdstream.acquisition.transports.link import Link
from pdstream.core.arrays import Floats
from pdstream.kinds.imu import SHANK, imu_stream
from pdstream.recordings.formats.imu.shimmer import TICK_HZ
from pdstream.recordings.tables.units import GRAVITY_M_S2
from pdstream_devices.egait import hardware
from pdstream_devices.egait.handshake import (
    CommandClient,
    EgaitSettings,
    SensorSetup,
    configure,
    identify,
)
from pdstream_devices.egait.hardware import RATE_HZ, Op, ShimmerUnit
from pdstream_devices.egait.packets import CRC_BYTES, PacketParser

PAYLOAD_BYTES = 12
BATTERY_EVERY_READINGS = round(30 * RATE_HZ)
DOCKED = 0x01
GRAVITY_TOLERANCE = 0.08
REST_SAMPLES, REST_DPS = 50, 10


class ShimmerSession(Session):
    """A connection to one Shimmer, which it identifies, configures and starts."""

    def __init__(self, settings: EgaitSettings, source: str, open_link: Callable[[], Link]) -> None:
        self._link = open_link()
        commands = CommandClient(self._link)
        unit = self._unit = identify(commands)
        self._channels = configure(commands, unit, settings)
        foot = source.rpartition("_")[2]
        is_simulated = unit.version[2] == hardware.SIMULATOR_PATCH
        stream = imu_stream(RATE_HZ, (foot,), unit.name.lower())
        placement = SHANK if settings.placement == SHANK else ""
        super().__init__(
            replace(stream, simulated=is_simulated, placement=placement),
            Ticking(TICK_HZ, 256**unit.stamp_bytes),
            _details(unit, self._channels),
        )
        if unit.garbles_wide_range:
            warning = "this board's wide-range accelerometer is faulty, so steps clip at 2 g."
            self.notices.append(Notice("limited_range", warning))
        self._until_battery = 0
        self._at_rest: list[float] | None = []
        self._parser = PacketParser(
            unit.stamp_bytes,
            PAYLOAD_BYTES,
            status_bytes=commands.status_bytes,
            has_crc=unit.has_crc,
        )
        if unit.has_crc:
            commands.send(Op.SET_CRC, CRC_BYTES)
        else:
            self.delay_s = 1 / RATE_HZ
        # Its ACK would not prove a start; data does.
        self._link.write(bytes([Op.START]))

    def read(self) -> list[Reading]:
        readings = self._parser.feed(self._link.read(READ_S))
        self.discarded_bytes = self._parser.discarded_bytes
        self._until_battery -= len(readings)
        if self._until_battery < 0 and self._unit.logs_and_streams:
            self._until_battery = BATTERY_EVERY_READINGS
            self._link.write(bytes([Op.GET_BATTERY]))
        while self._parser.control_frames:
            frame = self._parser.control_frames.pop(0)
            if frame.startswith(hardware.BATTERY):
                counts = int.from_bytes(frame[2:4], "little")
                self.battery_v = round(counts * hardware.BATTERY_V_PER_COUNT, 2)
            elif frame[2] & DOCKED:
                self.notices.append(Notice("docked"))
        return readings

    def decode(self, packed: bytes) -> Floats:
        accel, gyro = (
            channel.calibration.to_values(
                np.frombuffer(packed, channel.sensor.dtype)
                .reshape(-1, 6)[:, channel.column : channel.column + 3]
                .astype(float)
            )
            for channel in self._channels
        )
        self._check_gravity(accel, gyro)
        return np.hstack([accel, gyro])

    def close(self) -> None:
        self._link.write(bytes([Op.STOP]))

    def _check_gravity(self, accel_m_s2: Floats, gyro_dps: Floats) -> None:
        """Warns if the unit does not read 1 g at rest, which shows a wrong calibration.

        It checks once a connection, when the unit first lies still.
        """
        if self._at_rest is None:
            return
        if np.abs(gyro_dps).max() > REST_DPS:
            self._at_rest.clear()
            return
        self._at_rest += np.linalg.norm(accel_m_s2, axis=1).tolist()
        if len(self._at_rest) >= REST_SAMPLES:
            gravity_g, self._at_rest = float(np.median(self._at_rest)) / GRAVITY_M_S2, None
            if abs(gravity_g - 1) > GRAVITY_TOLERANCE:
                warning = f"it reads {gravity_g:.2f} g at rest. Calibrate its accelerometer."
                self.notices.append(Notice("bad_calibration", warning))


def _details(unit: ShimmerUnit, channels: list[SensorSetup]) -> dict[str, Any]:
    """The unit's model and calibration: enough to get the raw counts back."""
    details = {
        "model": unit.name,
        "firmware": ".".join(map(str, unit.version)),
        "crc": unit.has_crc,
    }
    return details | {
        name: {
            "range": channel.limit,
            "calibration": "stored" if channel.is_stored else "default",
            **{key: values.tolist() for key, values in channel.calibration._asdict().items()},
        }
        for name, channel in zip(("accel", "gyro"), channels, strict=True)
    }
