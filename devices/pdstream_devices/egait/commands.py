"""Sends commands to a Shimmer that is not streaming, one at a time, and reads their answers."""

from collections.abc import Callable

from pdstream.links.link import Link, LinkError, drain
from pdstream_devices.egait.hardware import ACK, REFUSAL, REPLIES, STATUS, Op

ANSWER_S = 1.0
# How long to wait for a byte that may or may not follow.
TRAILER_S = 0.05
STOP_ATTEMPTS = 2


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
