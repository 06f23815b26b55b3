"""Brilliant Sole's messages: a type, a length and a payload."""

import struct
from enum import IntEnum

from pdstream.acquisition.driver import Reading
from pdstream.kinds.insole import SENSORS

HEADER = struct.Struct("<BH")
LONGEST_PAYLOAD_BYTES = 512
PRESSURE = 0
# The length of a reading is one byte, and each sensor takes two.
MOST_SENSORS = 127
SCALE = struct.Struct("<Bf")
WRAP_MS = 2**16


class MessageType(IntEnum):
    """The type byte of a Brilliant Sole message."""

    DEVICE_TYPE = 0x06
    SET_SENSORS = 0x0B
    POSITIONS = 0x0C
    SCALES = 0x0D
    DATA = 0x0E
    # No real firmware sends this; it marks pdstream's simulator.
    SIMULATOR = 0xFE


def message(kind: int, payload: bytes = b"") -> bytes:
    return HEADER.pack(kind, len(payload)) + payload


def set_period(period_ms: int) -> bytes:
    """The message that sets the sampling period. A period of 0 stops the stream.

    >>> set_period(10).hex(" ")
    '0b 03 00 00 0a 00'
    """
    return message(MessageType.SET_SENSORS, struct.pack("<BH", PRESSURE, period_ms))


def split_messages(data: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """The whole messages of any type, and the rest. For bytes that are known to be in step."""
    messages = []
    while len(data) >= HEADER.size:
        kind, length = HEADER.unpack_from(data)
        if len(data) < (end := HEADER.size + length):
            break
        messages.append((kind, data[HEADER.size : end]))
        data = data[end:]
    return messages, data


class DataParser:
    """Finds pressure readings by their shape, skipping garbage and unknown message types.

    There is no checksum: Bluetooth LE delivers a notification whole or not at all.
    """

    def __init__(self, sensors: int = SENSORS) -> None:
        self._buffer, self._size = b"", 2 * sensors
        self.discarded_bytes = 0

    def feed(self, data: bytes) -> list[Reading]:
        buffer, readings, at = self._buffer + data, [], 0
        while len(buffer) - at >= HEADER.size:
            kind, length = HEADER.unpack_from(buffer, at)
            end = at + HEADER.size + length
            is_data = kind == MessageType.DATA and self._size + 4 <= length <= LONGEST_PAYLOAD_BYTES
            if is_data and end > len(buffer):
                break
            if is_data and (reading := _pressure(buffer[at + HEADER.size : end], self._size)):
                readings.append(reading)
                at = end
            else:
                at, self.discarded_bytes = at + 1, self.discarded_bytes + 1
        self._buffer = buffer[at:]
        return readings


def _pressure(payload: bytes, size: int) -> Reading | None:
    by_sensor, at = {}, 2
    while at + 2 <= len(payload):
        sensor, length = payload[at : at + 2]
        by_sensor[sensor] = payload[at + 2 : at + 2 + length]
        at += 2 + length
    if at != len(payload) or len(by_sensor.get(PRESSURE, b"")) != size:
        return None
    return int.from_bytes(payload[:2], "little"), by_sensor[PRESSURE]
