"""A replay's messages on disk, so that a page can go back and forth in flat memory."""

import math
import sqlite3
import threading
from typing import Any

from pdstream.bus.wire import END_TOPIC, Message
from pdstream.recordings import mcap_format
from pdstream.recordings.recording import time_of
from pdstream.web.dashboard.signals import PEN_SHOWN_S, SHOWN_S
from pdstream.web.dashboard.track import TRACE_S
from pdstream.web.readouts import mark_text

FOR_EVER_S = 1e12
NEWLY_DUE = """
    SELECT at_s, rowid, data FROM messages
    WHERE at_s > :from_s AND at_s <= :to_s AND shown_until_s > :to_s
    UNION ALL
    SELECT at_s, rowid, data FROM messages NOT INDEXED
    WHERE rowid > :seen AND at_s <= :from_s AND shown_until_s > :to_s
    ORDER BY 1, 2
"""


class ReplayBuffer:
    """A replay's messages in a temporary database, so that a page can seek in constant memory.

    One thread may add to it while another reads.
    """

    def __init__(self) -> None:
        # With no name, the file is private, and goes with the process however that ends.
        self._database = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._database.executescript(
            "PRAGMA journal_mode = OFF;"
            "CREATE TABLE messages (at_s REAL, shown_until_s REAL, data BLOB);"
            "CREATE INDEX by_time ON messages (at_s, shown_until_s);"
        )
        self._lock = threading.Lock()
        self._count = self._seen = 0
        self._played_s = -math.inf
        # On the frames' clock.
        self.first_s: float | None = None
        self.last_s = -math.inf
        # The body of the replay's last message, once that has come.
        self.ending: dict[str, Any] | None = None

    def add(self, message: Message) -> None:
        if message.topic == END_TOPIC:
            self.ending = message.body
        elif math.isfinite(at_s := message.body.get("time_s", time_of(message))):
            row = at_s, at_s + _shown_s(message), mcap_format.pack(message, 0)
            with self._lock:
                self._database.execute("INSERT INTO messages VALUES (?, ?, ?)", row)
                self._count += 1
            if message.is_raw or "time_s" in message.body:
                self.last_s = max(self.last_s, at_s)
            if message.is_raw and self.first_s is None:
                self.first_s = message.body["t"]

    def play_to(self, to_s: float) -> list[tuple[float, Message]]:
        """What has fallen due since the last call, or was added late, and would still be shown."""
        with self._lock:
            values = {"from_s": self._played_s, "to_s": to_s, "seen": self._seen}
            rows = self._database.execute(NEWLY_DUE, values).fetchall()
            self._played_s, self._seen = to_s, self._count
        return [(at_s, mcap_format.unpack(data)) for at_s, _, data in rows]

    def rewind(self) -> None:
        with self._lock:
            self._played_s, self._seen = -math.inf, self._count

    def close(self) -> None:
        with self._lock:
            self._database.close()


def _shown_s(message: Message) -> float:
    if message.topic.startswith("estimate/"):
        return TRACE_S
    if message.topic.startswith("event/") and mark_text(message.body):
        return FOR_EVER_S
    return PEN_SHOWN_S if message.body.get("kind") == "pen" else SHOWN_S + 1
