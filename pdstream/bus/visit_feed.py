"""Picks several kinds of data out of the bus's messages, and puts them on one clock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pdstream.bus.feed import FrameAssembler
from pdstream.bus.frames import Frame
from pdstream.bus.wire import Message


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
