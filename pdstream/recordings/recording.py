"""A recording, which is a finite stream of messages, and the joining of several into one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Self

from pdstream.bus.frame_assembler import make_assembler
from pdstream.bus.wire import STATION, Message, frame_message
from pdstream.core.arrays import Floats
from pdstream.core.frames import Frame
from pdstream.core.pipeline import ModelIdentity

# Keys on the clocks of the daemon that made one file, which do not apply to the other files.
OWN_CLOCK = ("origin_s", "visit_origin_s", "visit")


class Span(NamedTuple):
    """The time that a recording covers."""

    # The time on the frames' clock from which estimates count their `t`.
    origin_s: float = 0.0
    # Counted from the origin.
    end_s: float = 0.0


@dataclass(frozen=True)
class Recording:
    """A finite stream of messages that can be read many times, with what is known of it."""

    name: str
    kinds: tuple[str, ...]
    # Raw frames and events. Each call reads from the start, in bounded memory.
    messages: Callable[[], Iterator[Message]]
    # What the pipelines had already seen, if it is a later part of a long run.
    lead_in: Callable[[], Iterable[Message]] = tuple
    # Those that ran as it was made, by pipeline.
    models: Mapping[str, ModelIdentity] = field(default_factory=dict)
    visit: dict[str, str | None] | None = None
    # The file's own sample rate, where that is not its frames'.
    source_rate_hz: float | None = None
    # All the samples of a file whose frames are only a part of it.
    whole_table: Callable[[], Floats] | None = None

    @classmethod
    def of_frames(cls, name: str, kind: str, frames: Callable[[], Iterable[Frame]]) -> Self:
        topic = f"raw/{STATION}/{kind}"
        return cls(name, (kind,), lambda: (frame_message(topic, frame) for frame in frames()))

    def as_simulated(self) -> Self:
        def marked(message: Message) -> Message:
            return replace(message, body=message.body | {"simulated": True})

        return replace(
            self, messages=lambda: (marked(m) if m.is_raw else m for m in self.messages())
        )

    def frames(self, *kinds: str) -> Iterator[Frame]:
        """Yields frames as a pipeline takes them: feet paired, timed from the first sample."""
        assembler = make_assembler(kinds)
        return (frame for message in self.messages() for frame in assembler.push(message))

    def read_span(self, *kinds: str) -> Span:
        """Finds the span of some kinds of data, or of all.

        It reads the whole recording, so it raises for any damage.
        """
        span, assembler = None, make_assembler(kinds)
        origin = "visit_origin_s" if len(kinds) > 1 else "origin_s"
        for message in self.messages():
            if assembler.takes(message) or (not kinds and message.is_raw):
                span = span or Span(message.body.get(origin, message.body["t"]))
                span = span._replace(end_s=max(span.end_s, time_of(message) - span.origin_s))
        return span or Span()


def is_input(message: Message) -> bool:
    """Whether a replay plays the message again. The pipelines' output is computed again."""
    is_made_anew = message.body.get("event") == "end" or "pipeline" in message.body
    return message.topic.startswith(("raw/", "event/")) and not is_made_anew


def time_of(message: Message) -> float:
    """Returns the time at which a message was complete; minus infinity if it has none."""
    return message.frame().end_s if message.is_raw else message.body.get("t", -float("inf"))


def concatenate_recordings(name: str, recordings: Sequence[Recording]) -> Recording:
    """Joins recordings end to end, such as the walk, vowel and spiral of one visit.

    Each begins as the one before ends, since files do not say how far apart they were made.
    """
    kinds = dict.fromkeys(kind for recording in recordings for kind in recording.kinds)
    return Recording(name, tuple(kinds), partial(_messages, recordings))


def without_clocks(message: Message) -> Message:
    body = {key: value for key, value in message.body.items() if key not in OWN_CLOCK}
    return Message(message.topic, body, message.samples)


def _messages(recordings: Sequence[Recording]) -> Iterator[Message]:
    end_s = 0.0
    takes: dict[tuple[int, int], int] = {}
    for number, recording in enumerate(recordings):
        shift_s = None
        for message in recording.messages():
            if shift_s is None and message.is_raw:
                shift_s = end_s - message.body["t"]
            if shift_s is None or "t" not in message.body:
                continue
            body = without_clocks(message).body
            take = takes.setdefault((number, body.get("take", 0)), len(takes))
            body |= {"t": body["t"] + shift_s, "take": take}
            yield (moved := Message(message.topic, body, message.samples))
            end_s = max(end_s, time_of(moved))
