"""Joins the files of one visit, such as a walk, a vowel and a spiral, into one recording."""

from collections.abc import Iterator, Sequence
from functools import partial

from pdstream.bus.wire import Message
from pdstream.recordings.recording import Recording, time_of

# Keys on the clocks of the daemon that made one file, which do not apply to the other files.
OWN_CLOCK = ("origin_s", "visit_origin_s", "visit")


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
