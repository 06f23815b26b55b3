"""One connection to a stream: of samples, or of markers."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from pdstream.acquisition.driver import (
    MARKERS,
    SILENCE_S,
    Marker,
    Notice,
    Reading,
    Session,
    Ticking,
    Timing,
)
from pdstream.acquisition.transports.link import LinkError
from pdstream.core.arrays import Floats
from pdstream.core.clock import Clock
from pdstream.core.frames import IRREGULAR, Stream
from pdstream.kinds.audio import AUDIO
from pdstream.lsl.description import PREFIX, LslStreamInfo, printable
from pdstream_devices.lsl.layout import find_layout
from pdstream_devices.lsl.settings import StreamSettings
from pdstream_devices.lsl.timelines import EvenTimeline, SoundTimeline, UnevenTimeline

# A reading is a whole chunk, in which each sample has a stamp of its own.
TICKING = Ticking(1, 1)
# A stamp that is further than this from the present was not taken from LSL's clock.
EARLIEST_S, LATEST_S = -60.0, 5.0
# A simulator may be asked to play faster than real time.
LATEST_SIMULATED_S = 86_400.0
FOREIGN_CLOCK = "its stamps are not on LSL's clock, so its time is set by when samples arrive."
ASSUMED_ORDER = (
    "its sensors are taken to be in pdstream's order, from heel to toe. Check that, and name them "
    "in `channels`."
)
SILENT_PERIODS = 5
LONGEST_MARKER = 1000
EXACT_IN_FLOAT32 = ("float32", "int16", "int8")


class Inlet(Protocol):
    """A source of stamped chunks, real or simulated. Methods raise `LinkError`."""

    description: LslStreamInfo

    def pull(self) -> tuple[Floats, Any]:
        """Stamps on the sender's clock, and `(time, channels)` of numbers or of bytes."""

    def offset_s(self, clock: Clock) -> float:
        """What to add to the newest stamps, to have them on that clock."""

    def close(self) -> None: ...


class _LslSession(Session):
    """The base of LSL sessions: describes the stream, and checks that its stamps are current."""

    def __init__(
        self,
        table: StreamSettings,
        inlet: Inlet,
        rate_hz: float,
        channels: tuple[str, ...],
        units: tuple[str, ...],
    ) -> None:
        self._inlet, self._clock, found = inlet, Clock(), inlet.description
        # A stream can claim any make. With the prefix, none passes for a shipped model's.
        make = f"lsl:{table.make or found.own.get('make') or found.product or found.name}"
        if rate_hz == IRREGULAR:
            channels, units = ("time", *channels), ("s", *units)
        stream = Stream(table.kind, rate_hz, channels, units, found.is_simulated, make)
        keys = ("name", "type", "source_id", "host", "rate_hz", "format", "labels", "units")
        super().__init__(stream, TICKING, {key: getattr(found, key) for key in keys})

    def close(self) -> None:
        self._inlet.close()

    def _is_timely(self, times_s: Floats) -> bool:
        ahead_s = times_s - self._clock.now_s()
        latest_s = LATEST_SIMULATED_S if self.stream.simulated else LATEST_S
        return bool(((ahead_s > EARLIEST_S) & (ahead_s < latest_s)).all())


class SampleSession(_LslSession):
    """A connection to an LSL stream of numeric samples."""

    def __init__(self, table: StreamSettings, inlet: Inlet) -> None:
        self._layout = layout = find_layout(table, inlet.description)
        rate_hz = AUDIO.rate_hz if table.kind == AUDIO.kind else layout.rate_hz
        super().__init__(table, inlet, rate_hz, layout.channels, layout.units)
        self.stream = replace(self.stream, layout=layout.layout, placement=layout.placement)
        self.details |= {"columns": [at + 1 for at in layout.columns], "scales": layout.scales}
        if layout.is_order_assumed:
            self.notices.append(Notice("assumed_order", ASSUMED_ORDER))
        self.silence_s = max(SILENCE_S, SILENT_PERIODS / (rate_hz or np.inf))
        is_narrow = inlet.description.format in EXACT_IN_FLOAT32 or table.kind == AUDIO.kind
        self._dtype = np.float32 if is_narrow else np.float64
        # From a foreign clock to ours; None until the first samples tell.
        self._shift_s: float | None = None

    def timeline(self, clock: Clock, previous: Timing) -> Timing:
        even = SoundTimeline if self.stream.kind == AUDIO.kind else EvenTimeline
        chosen = UnevenTimeline if self.stream.rate_hz == IRREGULAR else even
        self._clock = clock
        self._timeline = chosen(self._layout.rate_hz, len(self._layout.columns), previous)
        self.problem = self._timeline.problem
        return self._timeline

    def read(self) -> list[Reading]:
        stamps_s, samples = self._inlet.pull()
        self.problem = self._timeline.problem
        if not len(stamps_s):
            return []
        offset_s = self._inlet.offset_s(self._clock)
        if self._shift_s is None:
            self._shift_s = 0.0
            if not self._is_timely(stamps_s + offset_s):
                self._shift_s = self._clock.now_s() - float(stamps_s[-1]) - offset_s
                self.notices.append(Notice("foreign_clock", FOREIGN_CLOCK))
        self._timeline.offset_s = offset_s + self._shift_s
        if not self._is_timely(stamps_s + self._timeline.offset_s):
            raise LinkError("its stamps do not keep time. Have its program stamp by LSL's clock.")
        return [(0, np.column_stack([stamps_s, self._layout.convert(samples)]).tobytes())]

    def decode(self, packed: bytes) -> Floats:
        return np.frombuffer(packed).reshape(-1, len(self._layout.columns)).astype(self._dtype)


class MarkerSession(_LslSession):
    """A connection to an LSL stream of markers."""

    def __init__(self, table: StreamSettings, inlet: Inlet) -> None:
        found = inlet.description
        if found.format != "string" and found.rate_hz != IRREGULAR:
            raise LinkError(
                f"it sends numbers at {found.rate_hz:g} Hz, which are no {MARKERS}. "
                'Record it as another kind, such as "trigger".'
            )
        super().__init__(table, inlet, IRREGULAR, (), ())
        self._is_relayed, self._has_warned = found.source_id.startswith(PREFIX), False

    def timeline(self, clock: Clock, previous: Timing) -> Timing:
        self._clock = clock
        return UnevenTimeline(IRREGULAR, 0, previous)

    def read(self) -> list[Reading]:
        stamps_s, samples = self._inlet.pull()
        for stamp_s, sample in zip(stamps_s, samples, strict=True):
            t = stamp_s + self._inlet.offset_s(self._clock)
            if not self._is_timely(np.array(t)):
                if not self._has_warned:
                    self.notices.append(Notice("foreign_clock", FOREIGN_CLOCK))
                t, self._has_warned = self._clock.now_s(), True
            if text := printable(" ".join(map(_text, sample)))[:LONGEST_MARKER]:
                self.markers.append(Marker(float(t), text, self._is_relayed))
        return []

    def decode(self, packed: bytes) -> Floats:
        return np.empty((0, 0))


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value).removesuffix(".0")
