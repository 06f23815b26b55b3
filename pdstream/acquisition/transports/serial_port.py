"""A serial port: USB, or classic Bluetooth through RFCOMM."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from pdstream.acquisition.transports.link import LinkError

# Enough for 16 sensors at 100 Hz in text. RFCOMM and native USB ignore it.
BAUD = 230_400
WRITE_TIMEOUT_S = 2.0
BACKLOG_BYTES, LARGEST_READ_BYTES = 4000, 2**17
CURES = {
    errno.ENOENT: "no such port. Plug the unit in, or find its port with `pdstream devices`.",
    errno.EACCES: "no permission. Run `sudo usermod -aG dialout $USER`, and log in again.",
    errno.EAGAIN: "in use by another program. Close that program.",
    errno.EBUSY: "in use by another program. Close that program.",
}

FAILURES: tuple[type[Exception], ...] = (OSError,)
# Windows has none.
with suppress(ImportError):
    import termios

    # On a port that has vanished, pyserial lets this one through.
    FAILURES = (OSError, termios.error)


class SerialLink:
    """A `Link` over a serial port, which it opens exclusively."""

    battery_pct: float | None = None

    def __init__(self, port: str) -> None:
        try:
            # Two readers would each get half of the bytes.
            self._port = serial.Serial(port, BAUD, write_timeout=WRITE_TIMEOUT_S, exclusive=True)
        except FAILURES as error:
            otherwise = f"cannot be opened as a serial port ({error}). Check the port's name."
            raise LinkError(CURES.get(getattr(error, "errno", 0), otherwise)) from error

    def read(self, timeout_s: float) -> bytes:
        with _reporting_loss():
            if self._port.timeout != timeout_s:
                self._port.timeout = timeout_s
            data = piece = self._read_piece()
            # The system hands over a backlog one buffer at a time.
            while len(piece) > BACKLOG_BYTES and len(data) < LARGEST_READ_BYTES:
                piece = self._read_piece()
                data += piece
            return data

    def write(self, data: bytes) -> None:
        with _reporting_loss():
            self._port.write(data)

    def close(self) -> None:
        with suppress(*FAILURES):
            self._port.close()

    def _read_piece(self) -> bytes:
        first = self._port.read(1)
        return first and first + self._port.read(self._port.in_waiting)


@contextmanager
def _reporting_loss() -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        raise LinkError(
            "the link was lost. Check that it is on, plugged in or in range."
        ) from error


def find_ports() -> dict[str, str]:
    """The description of each port that has something behind it."""
    # These names outlast unplugging; ttyUSB0 may come back as ttyUSB1.
    lasting = {str(link.resolve()): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    return {
        lasting.get(port.device, port.device): port.description.replace("n/a", port.name)
        for port in sorted(list_ports.comports())
        if port.description != "n/a" or "rfcomm" in port.device
    }


def check_access(port: str) -> None:
    if not (Path(port).exists() or port in find_ports()):
        raise LinkError(CURES[errno.ENOENT])
    if Path(port).exists() and not Path(port).is_char_device():
        raise LinkError("not a serial port. Find its port with `pdstream devices`.")
    if Path(port).exists() and not os.access(port, os.R_OK | os.W_OK):
        raise LinkError(CURES[errno.EACCES])
