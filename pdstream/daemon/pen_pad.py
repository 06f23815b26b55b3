"""Turns a browser's pen samples, sent over the control socket, into raw frames."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pdstream.acquisition.driver import Ticking
from pdstream.acquisition.event_timeline import EventTimeline
from pdstream.bus.wire import Message, frame_message
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.core.settings import Table
from pdstream.kinds.pen import PEN_AXES, PEN_PAD

STREAM = Stream(
    "pen",
    IRREGULAR,
    ("time", *PEN_AXES),
    ("s", "px", "px", "full_scale", "full_scale", "rad", "rad", "flag", "flag"),
    make="Pointer Events",
)
TICKS_HZ = 1e6
LONGEST_BATCH_S = 5.0
Value = Annotated[float, Field(gt=-1e12, lt=1e12)] | None
Row = Annotated[
    list[Value], Field(min_length=len(STREAM.channels), max_length=len(STREAM.channels))
]


class PenBatch(Table):
    """The pen samples of one request.

    A row has the stream's channels. Its time is in seconds, on any steady clock.
    """

    samples: Annotated[list[Row], Field(min_length=1)]


class PenPad:
    """Turns batches of a browser's pen samples into raw frames on the host's clock."""

    def __init__(self, station: str, *, beside_tablet: bool) -> None:
        """Beside a tablet, the pad is only recorded: the tablet's driver sees the pen better."""
        self._topic, self.is_analysed = f"raw/{station}/{PEN_PAD}", not beside_tablet
        self._timeline = EventTimeline(Ticking(TICKS_HZ, 2**63))

    def frame(self, batch: PenBatch, now_s: float) -> Message:
        rows = np.array(batch.samples, dtype=float)
        times_s = rows[:, 0]
        is_timed = (np.diff(times_s) >= 0).all() and np.ptp(times_s) <= LONGEST_BATCH_S
        if not is_timed or np.isnan(rows[:, :3]).any():
            raise InputError(
                f"samples: each needs a time, x and y, in order and within {LONGEST_BATCH_S:g} s."
            )
        self._timeline.push([(round(row[0] * TICKS_HZ), b"") for row in rows], now_s)
        [run] = self._timeline.take(now_s)
        rows[:, 0] = run.offsets_s
        message = frame_message(self._topic, Frame(STREAM, run.t, rows))
        message.body.update({} if self.is_analysed else {"analysed": False})
        return message
