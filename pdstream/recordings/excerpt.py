"""The part of a recording that a replay shows."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from pdstream.bus.frames import IRREGULAR
from pdstream.bus.wire import Message, frame_message
from pdstream.models.analysis import BusAdapter
from pdstream.recordings.recording import Recording, time_of

FRAME_S = 0.1
ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Excerpt:
    """The time range of a recording that a replay shows.

    Its ends are counted from `origin_s`, as an estimate's `t` is.
    """

    origin_s: float = 0.0
    start_s: float = -math.inf
    end_s: float = math.inf

    def shows(self, t: float) -> bool:
        return self.start_s < t <= self.end_s

    def seek(self, recording: Recording, analysis: BusAdapter | None) -> Iterator[Message]:
        """Returns the messages to play. The analysis first gets all earlier ones, as when live."""
        messages = _in_short_frames(recording.messages())
        if analysis:
            for message in recording.lead_in():
                analysis.push(message)
        if self.start_s > -math.inf:
            for message in messages:
                if time_of(message) > self.origin_s + self.start_s + ROUNDING_S:
                    messages = chain([message], messages)
                    break
                if analysis:
                    analysis.push(message)
        if analysis:
            analysis.estimator.restart_summary()
        last_s = self.origin_s + self.end_s
        return (message for message in messages if message.body.get("t", last_s) <= last_s)


def _in_short_frames(messages: Iterable[Message]) -> Iterator[Message]:
    for message in messages:
        frame = message.frame() if message.is_raw else None
        if frame and frame.stream.rate_hz != IRREGULAR and frame.end_s - frame.t > 2 * FRAME_S:
            for part in frame.split(FRAME_S):
                body = message.body | frame_message(message.topic, part).body
                yield Message(message.topic, body, part.samples)
        else:
            yield message
