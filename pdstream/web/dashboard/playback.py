"""Buffers a replay's messages on disk, and plays them to the page with pause, seek and speed."""

import asyncio
import math
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NoReturn

from pydantic import Field, ValidationError

from pdstream.bus.wire import END_TOPIC, Message
from pdstream.core.errors import InputError
from pdstream.core.estimate import Estimate
from pdstream.core.estimate_text import severity_text
from pdstream.core.settings import Table, explain
from pdstream.recordings.formats.mcap import schema as mcap_schema
from pdstream.recordings.recording import time_of
from pdstream.web.dashboard.pipeline_state import TRACE_S
from pdstream.web.dashboard.signals import PEN_SHOWN_S, SHOWN_S
from pdstream.web.dashboard.state import TICK_S, DashboardState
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
# How far ahead of the page a paced source is asked to be, in real time.
LEAD_S = 0.5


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
            row = at_s, at_s + _shown_s(message), mcap_schema.pack(message, 0)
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
        return [(at_s, mcap_schema.unpack(data)) for at_s, _, data in rows]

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


class PlayerRequest(Table):
    """A page's request to pause, seek or change the speed."""

    paused: bool | None = None
    speed: Annotated[float, Field(gt=0, le=1000)] | Literal["max"] | None = None
    position_s: float | None = None


@dataclass
class ReplayInfo:
    """What is known of a replay before it plays."""

    title: str
    models: Mapping[str, Any] = field(default_factory=dict)
    visit: Mapping[str, Any] | None = None
    speed: float = 1.0
    # As the page counts them. With no end, it is as long as what has come so far.
    start_s: float = 0.0
    end_s: float | None = None
    # Asks the source not to wait before a time on the frames' clock.
    hurry: Callable[[float], None] = lambda until_s: None
    report_arguments: Sequence[str] = ()


class Playback:
    """A dashboard source that plays a replay from its buffer."""

    def __init__(self, info: ReplayInfo) -> None:
        self.buffer, self._info = ReplayBuffer(), info
        self.dashboard = DashboardState(info.models)
        self._speed, self._is_paused = info.speed, False
        # Since the first frame.
        self._played_s = 0.0
        self.failure: str | None = None

    async def run(self) -> None:
        ticked_s = time.monotonic()
        while True:
            await asyncio.sleep(TICK_S)
            step_s, ticked_s = time.monotonic() - ticked_s, time.monotonic()
            self._move_to(self._played_s + (0 if self._is_paused else step_s * self._speed))

    def view(self, selected_pipeline: str | None) -> dict[str, Any]:
        info, state = self._info, self._state
        speed = "max" if math.isinf(self._speed) else self._speed
        return self.dashboard.view(
            (self.buffer.first_s or 0) + self._played_s, selected_pipeline
        ) | {
            "link": {
                "state": state,
                "title": info.title,
                "is_simulated": self.dashboard.sensors.is_simulated,
                "problems": [self.failure] if self.failure else [],
                "summary": self._summary() if state == "ended" else None,
            },
            "visit": {"current": info.visit, "has_report": bool(info.report_arguments)},
            "player": {
                "start_s": info.start_s,
                "position_s": round(info.start_s + self._played_s, 1),
                "end_s": round(info.start_s + self._length_s, 1),
                "speed": speed,
                "is_paused": self._is_paused or state == "ended",
            },
        }

    async def handle(self, command: str, request: dict[str, Any]) -> None:
        if command != "play":
            raise InputError("this is a replay, so nothing is being recorded.")
        try:
            asked = PlayerRequest.model_validate(request)
        except ValidationError as error:
            raise InputError(explain(error)) from error
        if asked.speed:
            self._speed = math.inf if asked.speed == "max" else asked.speed
        if asked.position_s is not None:
            self._move_to(asked.position_s - self._info.start_s)
        elif asked.paused is False and self._state == "ended":
            self._move_to(0)
        self._is_paused = self._is_paused if asked.paused is None else asked.paused

    def skip_to_end(self) -> None:
        """Skips to the end. Any thread may call it."""
        self._speed, self._is_paused = math.inf, False

    def past_visit(self, name: str) -> NoReturn:
        raise InputError("past visits are on the page of a running daemon.")

    def report_arguments(self, name: str) -> list[str]:
        if not self._info.report_arguments:
            raise InputError("there is no file to report on.")
        return list(self._info.report_arguments)

    @property
    def _buffered_s(self) -> float:
        return 0.0 if self.buffer.first_s is None else self.buffer.last_s - self.buffer.first_s

    @property
    def _length_s(self) -> float:
        end_s = self._info.end_s
        is_known = self.buffer.ending is not None or end_s is None
        return self._buffered_s if is_known or end_s is None else end_s - self._info.start_s

    @property
    def _state(self) -> str:
        if self.buffer.ending is not None and self._played_s >= self._buffered_s:
            return "ended"
        return (
            "loading" if self.buffer.first_s is None else "paused" if self._is_paused else "playing"
        )

    def _move_to(self, played_s: float) -> None:
        if (first_s := self.buffer.first_s) is None:
            return
        lead_s = 0 if self._is_paused else LEAD_S * self._speed
        self._info.hurry(first_s + played_s + lead_s + LEAD_S)
        last_s = self._length_s if math.isfinite(played_s) else self._buffered_s
        played_s = min(max(played_s, 0), last_s)
        if played_s < self._played_s:
            self.buffer.rewind()
            self.dashboard = DashboardState(self._info.models)
        self._played_s = played_s
        # The margin is for sums that fall a rounding short of a whole second.
        for at_s, message in self.buffer.play_to(first_s + played_s + 1e-6):
            self.dashboard.accept(message, at_s)

    def _summary(self) -> str | None:
        if not (values := (self.buffer.ending or {}).get("summary")):
            return None
        summary = Estimate.from_dict(values)
        text = f"severity {severity_text(summary)}" if summary.state == "ok" else summary.reason
        return f"All that was played: {text}"
