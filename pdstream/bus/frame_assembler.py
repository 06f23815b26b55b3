"""Assembles the bus's messages, of one kind or several, into the frames that a pipeline takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pdstream.bus.wire import Message
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, IRREGULAR, Frame, Stream
from pdstream.kinds.registry import lab_kinds
from pdstream.operators.aligner import Aligner, GridBlock

# The event by which the daemon says that time has passed with no frames.
SILENCE = "silence"


class FrameAssembler:
    """Assembles the bus's messages of one kind into the frames that a pipeline takes.

    Its frames count time from `origin_s`, or by default from the first sample. It reads no clock,
    so the same messages give the same frames, live or replayed.
    """

    def __init__(self, kind: str, origin_s: float | None = None) -> None:
        self._kind, self._first_origin_s = kind, origin_s
        self._aligner: Aligner | None = None
        self._parts: dict[int, Stream] = {}
        # The stream that the parts make together, until one of them changes.
        self._whole: Stream | None = None
        self._irregular: Stream | None = None
        # How much had gone by before the first sample that it saw.
        self.missed_s: float | None = None
        self._take = 0

    @property
    def origin_s(self) -> float:
        """The frames' time zero on the messages' clock, against which a count of samples drifts."""
        return self._aligner.origin_s if self._aligner else self._first_origin_s or 0.0

    def takes(self, message: Message) -> bool:
        is_timed = message.is_raw or message.body.get("event") == SILENCE
        is_analysed = message.body.get("analysed") is not False
        return is_timed and is_analysed and message.body.get("kind") == self._kind

    def push(self, message: Message) -> list[Frame]:
        if not self.takes(message):
            return []
        if message.is_raw:
            self._take = message.body.get("take", 0)
        frames = self._frames(message)
        return [replace(frame, take=self._take) for frame in frames] if self._take else frames

    def _frames(self, message: Message) -> list[Frame]:
        if not message.is_raw and self._irregular:
            return [_time_only_frame(self._irregular, message.body["t"] - self.origin_s)]
        if not message.is_raw:
            return self._framed(self._aligner.advance(message.body["t"])) if self._aligner else []
        frame = message.frame()
        if not len(frame.samples):
            return []
        if frame.stream.rate_hz == IRREGULAR:
            return self._retimed(frame)
        for part, known in self._parts.items():
            if known == frame.stream and self._aligner:
                return self._framed(self._aligner.push(part, frame.t, frame.samples))
        return self._of_new_stream(frame)

    def _of_new_stream(self, frame: Frame) -> list[Frame]:
        stream, foot = frame.stream, frame.stream.foot
        _require_as_declared(stream)
        if not self._aligner:
            origin_s = frame.t if self._first_origin_s is None else self._first_origin_s
            parts = len(FEET) if foot else 1
            self._aligner = Aligner(stream.rate_hz, parts, len(stream.channels), origin_s)
        elif any(_layout(stream) != _layout(other) for other in self._parts.values()):
            raise InputError(f"the {self._kind} data changes its rate or channels on the way.")
        part = FEET.index(foot) if foot else 0
        self._parts[part], self._whole = stream, None
        return self._framed(self._aligner.push(part, frame.t, frame.samples))

    def _retimed(self, frame: Frame) -> list[Frame]:
        if frame.stream != self._irregular:
            _require_as_declared(frame.stream)
        if self._first_origin_s is None:
            self._first_origin_s = frame.t
        self._irregular, frames = frame.stream, [replace(frame, t=frame.t - self.origin_s)]
        if self.missed_s is None:
            self.missed_s = frames[0].t
            return [_time_only_frame(frame.stream, 0.0), *frames] if self.missed_s > 0 else frames
        return frames

    def _framed(self, blocks: list[GridBlock]) -> list[Frame]:
        if not blocks or not self._aligner:
            return []
        stream = self._whole = self._whole or self._joined()
        if self.missed_s is None:
            self.missed_s = blocks[0].start / stream.rate_hz
            # So that a pipeline which joins late still counts its seconds from the origin.
            if blocks[0].start > 0:
                blocks = [self._aligner.missing(0, 1), *blocks]
        return [Frame(stream, block.start / stream.rate_hz, block.samples) for block in blocks]

    def _joined(self) -> Stream:
        feet = list(self._parts.values())
        if not feet[0].foot:
            return feet[0]
        names = [channel.partition("_")[2] for channel in feet[0].channels]
        return replace(
            feet[0],
            channels=tuple(f"{foot}_{name}" for foot in FEET for name in names),
            units=feet[0].units * len(FEET),
            simulated=any(stream.simulated for stream in feet),
            make=" and ".join(sorted({stream.make for stream in feet})),
        )


def _require_as_declared(stream: Stream) -> None:
    """Refuses a stream that is unlike its lab's declaration. Shipped pipelines check their own."""
    if (kind := lab_kinds().get(stream.kind)) and (fault := kind.mismatch(stream)):
        raise InputError(f"the {stream.kind} data is not as its kind is declared: {fault}.")


def _time_only_frame(stream: Stream, t: float) -> Frame:
    """A frame that marks time with no samples in an irregular stream: a row with only its time."""
    row = np.full((1, len(stream.channels)), np.nan)
    row[0, 0] = 0
    return Frame(stream, t, row)


def _layout(stream: Stream) -> tuple[float, int, bool, str]:
    return stream.rate_hz, len(stream.channels), stream.foot is None, stream.placement


class _Take(NamedTuple):
    """One unbroken run of a kind: a live stream, or one file of a visit."""

    number: int
    assembler: FrameAssembler
    began_s: float


class MultiKindAssembler:
    """Assembles the bus's messages of several kinds into frames on one clock.

    Its frames count time from `origin_s`, or by default from the first sample of any kind.
    """

    def __init__(self, kinds: Sequence[str], origin_s: float | None = None) -> None:
        self._kinds, self._origin_s = kinds, origin_s
        self._takes: dict[str, _Take] = {}
        # How much had gone by before the first sample that it saw.
        self.missed_s: float | None = None

    @property
    def origin_s(self) -> float:
        return self._origin_s or 0.0

    def takes(self, message: Message) -> bool:
        return any(FrameAssembler(kind).takes(message) for kind in self._kinds)

    def push(self, message: Message) -> list[Frame]:
        if not self.takes(message):
            return []
        kind, number, t = message.body["kind"], message.body.get("take", 0), message.body["t"]
        if message.is_raw and (kind not in self._takes or self._takes[kind].number != number):
            if self._origin_s is None:
                self._origin_s = t
            if self.missed_s is None:
                self.missed_s = t - self.origin_s
            self._takes[kind] = _Take(number, FrameAssembler(kind), t - self.origin_s)
        if not (take := self._takes.get(kind)):
            return []
        frames = take.assembler.push(message)
        return [replace(frame, t=frame.t + take.began_s, take=take.number) for frame in frames]


def make_assembler(
    kinds: Sequence[str], first: Mapping[str, Any] | None = None
) -> FrameAssembler | MultiKindAssembler:
    """Makes the assembler for one kind, or for several.

    `first` is the body of a message, which may say when its visit began.
    """
    first = first or {}
    if len(kinds) == 1:
        return FrameAssembler(kinds[0], first.get("origin_s"))
    return MultiKindAssembler(kinds, first.get("visit_origin_s"))
