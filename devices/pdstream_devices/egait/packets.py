"""Finds the packets in a streaming Shimmer's bytes, which have no length field and no sync word."""

import binascii

from pdstream.acquisition.driver import Reading
from pdstream.recordings.formats.imu.shimmer import TICK_HZ
from pdstream_devices.egait.hardware import ACK, BATTERY, PERIOD_TICKS, STATUS

CRC_START, CRC_BYTES = 0xB0CA, 2
JITTER_TICKS = 8
# Packets this many periods apart still confirm each other.
LONGEST_STEP_PERIODS = 3
# The most control frames between two data packets. More is taken for garbage.
MOST_CONTROL_FRAMES = 8


def crc(frame: bytes) -> bytes:
    """The checksum of a frame.

    The firmware pads to an even length with a zero that it does not send.

    >>> crc(bytes(range(1, 10))).hex()
    '5d2a'
    """
    return binascii.crc_hqx(frame + bytes(len(frame) % 2), CRC_START).to_bytes(2, "little")


class _IncompleteError(Exception):
    """More bytes are needed to decide."""


class PacketParser:
    """Splits a Shimmer's byte stream into data packets and control frames.

    With a CRC, each frame is checked by itself. Without one, a packet is accepted once the next is
    found where it should be, with a stamp that follows: a lost byte would have moved it.
    """

    def __init__(
        self, stamp_bytes: int, payload_bytes: int, *, status_bytes: int, has_crc: bool
    ) -> None:
        self._stamp_bytes, self._wrap = stamp_bytes, 256**stamp_bytes
        self._packet_bytes = 1 + stamp_bytes + payload_bytes
        self._control_bytes = {STATUS: 2 + status_bytes, BATTERY: 5}
        self._has_crc = has_crc
        self._buffer = b""
        self._in_sync = True
        self._last_stamp: int | None = None
        # Status pushes and battery replies, without their ACK. The caller clears it.
        self.control_frames: list[bytes] = []
        self.discarded_bytes = 0

    def feed(self, data: bytes) -> list[Reading]:
        self._buffer += data
        readings: list[Reading] = []
        at = 0
        try:
            while True:
                if length := self._checked_frame(at) if self._has_crc else self._likely_frame(at):
                    self._take(self._buffer[at : at + length], readings)
                    at += length + CRC_BYTES * self._has_crc
                else:
                    at, self.discarded_bytes = at + 1, self.discarded_bytes + 1
                self._in_sync = bool(length)
        except _IncompleteError:
            self._buffer = self._buffer[at:]
        return readings

    def _take(self, frame: bytes, readings: list[Reading]) -> None:
        if frame[0]:
            self.control_frames += filter(None, [frame.removeprefix(ACK)])
            return
        stamp = int.from_bytes(frame[1 : 1 + self._stamp_bytes], "little")
        is_near_wrap = (self._last_stamp or 0) >= self._wrap - TICK_HZ
        # The firmware sometimes sends a record that it never filled in.
        if stamp or self._stamp_bytes == 2 or is_near_wrap:
            readings.append((stamp, frame[1 + self._stamp_bytes :]))
            self._last_stamp = stamp

    def _checked_frame(self, at: int) -> int:
        length = self._packet_bytes if self._bytes(at, 1) == b"\0" else self._control_length(at)
        is_valid = length and self._bytes(at + length, CRC_BYTES) == crc(self._bytes(at, length))
        return length if is_valid else 0

    def _likely_frame(self, at: int) -> int:
        if self._bytes(at, 1) != b"\0":
            return self._control_length(at) if self._in_sync else 0
        following = self._next_packet(at)
        if following is None:
            return 0
        if self._in_sync and self._follows(at, following):
            return self._packet_bytes
        third = self._next_packet(following)
        if third is None or self._hides_a_packet(at, following):
            return 0
        if self._in_sync:
            # The next has an odd stamp: zero, repeated, or after a gap. So ask the one after it.
            is_valid = self._follows(following, third) or self._follows(at, third)
        else:
            is_valid = self._follows(at, following) and self._follows(following, third)
        return self._packet_bytes if is_valid else 0

    def _hides_a_packet(self, at: int, following: int) -> bool:
        """Whether a true packet starts inside this candidate.

        After a stray zero, the last bytes of a true packet can pass for ACKs.
        """
        starts = range(at + 1, following - self._packet_bytes + 1)
        return any(
            self._bytes(start, 1) == b"\0" and self._follows(start, following) for start in starts
        )

    def _next_packet(self, at: int) -> int | None:
        at += self._packet_bytes
        for _ in range(MOST_CONTROL_FRAMES):
            if self._bytes(at, 1) == b"\0":
                return at
            if not (length := self._control_length(at)):
                break
            at += length
        return None

    def _control_length(self, at: int) -> int:
        """The length of the control frame here, or 0.

        An ACK may stand alone, or begin a push or a reply.
        """
        ack_bytes = int(self._bytes(at, 1) == ACK)
        if self._bytes(at + ack_bytes, 1) != STATUS[:1]:
            return ack_bytes
        length = self._control_bytes.get(self._bytes(at + ack_bytes, 2))
        if length:
            self._bytes(at + ack_bytes, length)
        return ack_bytes + (length or 0)

    def _follows(self, earlier: int, later: int) -> bool:
        step: int = (self._stamp(later) - self._stamp(earlier)) % self._wrap
        periods = round(step / PERIOD_TICKS)
        is_regular = abs(step - periods * PERIOD_TICKS) <= JITTER_TICKS
        return is_regular and 1 <= periods <= LONGEST_STEP_PERIODS

    def _stamp(self, at: int) -> int:
        return int.from_bytes(self._bytes(at + 1, self._stamp_bytes), "little")

    def _bytes(self, at: int, count: int) -> bytes:
        if at + count > len(self._buffer):
            raise _IncompleteError
        return self._buffer[at : at + count]
