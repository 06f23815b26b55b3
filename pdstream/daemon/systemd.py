"""What systemd expects of a service: levels in the log, and readiness and watchdog notices."""

import logging
import os
import socket
import sys
from contextlib import suppress

PRIORITIES = {logging.INFO: 6, logging.WARNING: 4}


def log_line(record: logging.LogRecord) -> str:
    """Formats a record as one line.

    The journal adds the time itself, and reads the level from a prefix.
    """
    text = " ".join(record.getMessage().splitlines())
    if _logs_to_journal():
        return f"<{PRIORITIES.get(record.levelno, 3)}>{text}"
    return f"{logging.Formatter().formatTime(record, '%Y-%m-%d %H:%M:%S')} pdstream: {text}"


def notify(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(state.encode(), f"\0{address[1:]}" if address[0] == "@" else address)


def _logs_to_journal() -> bool:
    """Whether standard error is connected to the journal.

    The variable alone may have been inherited, by a desktop's terminal for one.
    """
    stream = os.fstat(sys.__stderr__.fileno()) if sys.__stderr__ else None
    return bool(stream and os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}")
