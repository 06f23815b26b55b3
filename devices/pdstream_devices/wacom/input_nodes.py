"""Tablets through evdev."""

import os
import select
import struct
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pdstream.extend import READ_S, LinkError
from pdstream_devices.wacom import events
from pdstream_devices.wacom.events import Axis, Code, InputEvent

AUTO = "auto"
NODES = Path("/dev/input")
EVIOCSCLOCKID = 0x400445A0
# The kernel's input_event: seconds, microseconds, type, code, value.
INPUT_EVENT = struct.Struct("llHHi")
NO_PERMISSION = (
    "no permission to read it. Install pdstream's udev rule, or run "
    "`sudo usermod -aG input $USER` and log in again."
)


class EvdevTablet:
    """A tablet read from its node under /dev/input."""

    def __init__(self, port: str, *, grab: bool) -> None:
        import fcntl

        self._node = _open_pen(port)
        self.name: str = self._node.name
        self._unread = b""
        with _reporting_loss():
            self.axes = {
                (events.ABS, code): Axis(info.min, info.max, info.resolution)
                for code, info in self._node.capabilities()[events.ABS]
            }
        # Otherwise events carry the wall clock, whose steps the engine then has to undo.
        with suppress(OSError):
            fcntl.ioctl(self._node.fd, EVIOCSCLOCKID, struct.pack("i", time.CLOCK_MONOTONIC))
        if grab:
            try:
                self._node.grab()
            except OSError as error:
                self.close()
                raise LinkError("another program has grabbed it. Close that program.") from error

    def read(self) -> list[InputEvent]:
        """Reads all waiting events, since only the newest tells how late the others are."""
        with _reporting_loss(), suppress(BlockingIOError):
            select.select([self._node.fd], [], [], READ_S)
            while received := os.read(self._node.fd, 64 * INPUT_EVENT.size):
                self._unread += received
            raise OSError("the node has closed")
        # An emulated node may cut an event in two, and evdev's own read would drop the first part.
        whole_bytes = len(self._unread) - len(self._unread) % INPUT_EVENT.size
        whole, self._unread = self._unread[:whole_bytes], self._unread[whole_bytes:]
        return [
            InputEvent(sec * 10**6 + usec, (kind, code), value)
            for sec, usec, kind, code, value in INPUT_EVENT.iter_unpack(whole)
        ]

    def state(self) -> dict[Code, int]:
        with _reporting_loss():
            keys = {(events.KEY, key): 1 for key in self._node.active_keys()}
            return keys | {code: self._node.absinfo(code[1]).value for code in self.axes}

    def close(self) -> None:
        with suppress(OSError):
            self._node.close()


def find_pens() -> dict[str, str]:
    """The name at each path. A tablet's pad and touch surface are other nodes, and are left out."""
    pens, is_any_closed = {}, False
    # evdev's own listing passes over what it may not read, in silence.
    for path in sorted(NODES.glob("event*")):
        try:
            with closing(_open(str(path))) as node:
                if _is_pen(node):
                    pens[str(path)] = node.name
        except PermissionError:
            is_any_closed |= _may_be_pen(path)
        except OSError:
            continue
    if is_any_closed and not pens:
        raise LinkError(NO_PERMISSION)
    return pens


def probe(port: str) -> str:
    with closing(_open_pen(port)) as node:
        return f"{node.name} at {node.path}"


def _open_pen(port: str) -> Any:
    paths = [port] if port.startswith("/") else _paths_named(port)
    try:
        node = _open(paths[0])
    except PermissionError as error:
        raise LinkError(NO_PERMISSION) from error
    except (OSError, IndexError) as error:
        raise LinkError(
            "no such tablet. Plug it in, or find it with `pdstream devices`."
        ) from error
    if not _is_pen(node):
        node.close()
        raise LinkError("not a pen. Find the pen with `pdstream devices`.")
    return node


def _paths_named(port: str) -> list[str]:
    pens = find_pens().items()
    return [path for path, name in pens if port == AUTO or port.lower() in name.lower()]


def _open(path: str) -> Any:
    try:
        import evdev
    except ImportError as error:
        raise LinkError("a tablet is read through evdev, which needs Linux.") from error
    return evdev.InputDevice(path)


def _is_pen(node: Any) -> bool:
    found = node.capabilities(absinfo=False)
    needed = events.PEN, events.X, events.Y, events.PRESSURE
    return all(code in found.get(kind, ()) for kind, code in needed)


def _may_be_pen(path: Path) -> bool:
    """Whether a node that cannot be opened may be a pen.

    Anyone may read a node's axes in sysfs, so a keyboard is not taken for a locked tablet.
    """
    try:
        words = Path("/sys/class/input", path.name, "device/capabilities/abs").read_text().split()
        return bool(int(words[-1], 16) >> events.PRESSURE[1] & 1)
    except (OSError, ValueError, IndexError):
        return True


@contextmanager
def _reporting_loss() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LinkError("it was unplugged. Plug it in again.") from error
