"""The last seconds of each raw signal, reduced to what a screen can show."""

import base64
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET, IRREGULAR, Frame
from pdstream.core.kind import Kind
from pdstream.kinds.imu import FOOT
from pdstream.kinds.video.detections import CHANNELS, PersonDetection, View
from pdstream.web.dashboard.soles import SolePicture, picture_of

SHOWN_S, SHOWN_HZ = 6, 50
# How long a frame may take to come. After that, the plot moves on without it.
FRAME_TIMEOUT_S = 0.4
SOUND_COLUMNS_HZ, SOUND_BANDS, SOUND_TOP_HZ = 20, 48, 6000
QUIETEST_DB, BAND_RANGE_DB = -80.0, (-100.0, -30.0)
PEN_SHOWN_S = 30
MOST_LINES = 6
# How long a sample that came unevenly is drawn, if no other follows it.
UNEVEN_HOLD_S = 0.5
VIEWS = {
    View.NOBODY: "Nobody in view",
    View.WHOLE: "In full view",
    View.AT_EDGE: "At the edge of the view",
    View.TOO_TALL: "Head or feet out of view",
    View.TOO_SMALL: "Too far away",
    View.SEVERAL: "More than one person",
    View.UNCLEAR: "No clear outline",
    View.SETTING_OFF: "Setting off",
}


class SampleRing:
    """A ring buffer of a stream's last `SHOWN_S` on an even grid. Where nothing came, it is NaN."""

    def __init__(self, rate_hz: float, width: int) -> None:
        self._rate_hz, self._length = rate_hz, round(SHOWN_S * rate_hz)
        self._ticks, self._rows = np.full(self._length, -1), np.zeros((self._length, width))

    def write(self, t: float, rate_hz: float, rows: Floats) -> None:
        """Stores rows that start at `t`. A slower stream's samples are held until the next."""
        first, last = np.rint((t + np.array([0, len(rows)]) / rate_hz) * self._rate_hz).astype(int)
        ticks = np.arange(first, last)[-self._length :]
        nearest = np.clip((ticks / self._rate_hz - t) * rate_hz + 0.5, 0, len(rows) - 1)
        self._ticks[ticks % self._length] = ticks
        self._rows[ticks % self._length] = rows[nearest.astype(int)]

    def read(self, end_s: float) -> Floats:
        ticks = np.arange(-self._length, 0) + round(end_s * self._rate_hz)
        slots = ticks % self._length
        is_known = (self._ticks[slots] == ticks) & (ticks >= 0)
        rows = np.where(is_known[:, None], self._rows[slots], np.nan)
        return np.where(np.isfinite(rows), rows, np.nan)


class _ScrollingPlot:
    """The base of plots that scroll with time, and go on scrolling when frames stop."""

    def __init__(self) -> None:
        self._end_s = self._received_s = 0.0

    def _note_frame(self, frame: Frame, now_s: float) -> None:
        self._end_s, self._received_s = frame.end_s, now_s

    def _edge_s(self, now_s: float) -> float:
        return self._end_s + max(0.0, now_s - self._received_s - FRAME_TIMEOUT_S)


class FootPlot(_ScrollingPlot):
    """The base of per-foot plots: the channels whose names hold `part`, and gait events."""

    def __init__(self, part: str) -> None:
        super().__init__()
        self._part = part
        self._rings: dict[str, SampleRing] = {}
        self._events: deque[tuple[str, str, float]] = deque(maxlen=80)

    def accept(self, frame: Frame, now_s: float) -> None:
        for foot in FEET:
            own = [name.startswith(f"{foot}_{self._part}") for name in frame.stream.channels]
            if any(own):
                if foot not in self._rings:
                    self._rings[foot] = SampleRing(SHOWN_HZ, sum(own))
                self._rings[foot].write(frame.t, frame.stream.rate_hz, frame.samples[:, own])
        self._note_frame(frame, now_s)

    def stride(self, event: Mapping[str, Any]) -> None:
        origin_s = event["t"] - event["elapsed_s"]
        self._events.append((event["foot"], "strike", event["t"]))
        self._events.append((event["foot"], "toe_off", origin_s + event["toe_off_s"]))

    def read(self, now_s: float) -> dict[str, Floats]:
        return {foot: ring.read(self._edge_s(now_s)) for foot, ring in self._rings.items()}

    def events(self, now_s: float) -> list[tuple[str, str, float]]:
        """The gait events in view, each with its place across the plot, from 0 to 1."""
        edge_s = self._edge_s(now_s)
        placed = [(foot, name, 1 + (t - edge_s) / SHOWN_S) for foot, name, t in self._events]
        return [(foot, name, round(at, 3)) for foot, name, at in placed if 0 <= at <= 1]


class ForcePlot(FootPlot):
    """The plot of insoles: each foot's total, and the load on each sensor."""

    def __init__(self) -> None:
        super().__init__("")
        self._picture: SolePicture | None = None

    def accept(self, frame: Frame, now_s: float) -> None:
        picture = picture_of(frame.stream)
        if self._picture and picture.sole.sensors != self._picture.sole.sensors:
            self._rings.clear()
        self._picture = picture
        super().accept(frame, now_s)

    def view(self, now_s: float) -> dict[str, Any]:
        assert self._picture
        feet, events = self.read(now_s), self.events(now_s)
        return self._picture.view(feet, SHOWN_HZ, is_walking=bool(events)) | {"events": events}


class GyroscopePlot(FootPlot):
    """The plot of IMUs: one axis of rotation for each foot."""

    def __init__(self) -> None:
        super().__init__("gyro_")
        self._placement = FOOT

    def accept(self, frame: Frame, now_s: float) -> None:
        self._placement = frame.stream.placement or FOOT
        super().accept(frame, now_s)

    def view(self, now_s: float) -> dict[str, Any]:
        """Plots each foot's most active axis.

        However a sensor is mounted, that is the one that the foot rolls about.
        """
        lines = {
            foot: _listed(rows[:, np.argmax(np.nansum(rows**2, axis=0))])
            for foot, rows in self.read(now_s).items()
        }
        title = f"{self._placement.capitalize()} rotation, °/s"
        return {"title": title, "step": 200, "lines": lines, "events": self.events(now_s)}


class SoundPlot(_ScrollingPlot):
    """The plot of audio: its level and its spectrogram."""

    def __init__(self) -> None:
        super().__init__()
        self._columns = SampleRing(SOUND_COLUMNS_HZ, 1 + SOUND_BANDS)
        self._held: Floats = np.empty(0)

    def accept(self, frame: Frame, now_s: float) -> None:
        rate_hz = frame.stream.rate_hz
        held = self._held if abs(frame.t - self._end_s) < 0.01 else np.empty(0)
        samples, length = np.r_[held, frame.samples[:, 0]], round(rate_hz / SOUND_COLUMNS_HZ)
        whole = len(samples) // length * length
        blocks, self._held = samples[:whole].reshape(-1, length), samples[whole:]
        self._note_frame(frame, now_s)
        if not whole:
            return
        powers = np.abs(np.fft.rfft(blocks * np.hanning(length)) * 4 / length) ** 2
        bands = np.fft.rfftfreq(length, 1 / rate_hz) * SOUND_BANDS // SOUND_TOP_HZ
        columns = np.c_[blocks.var(axis=1), powers @ (bands[:, None] == np.arange(SOUND_BANDS))]
        t = frame.t - len(held) / rate_hz
        self._columns.write(t, rate_hz / length, 10 * np.log10(columns + 1e-12))

    def view(self, now_s: float) -> dict[str, Any]:
        columns = self._columns.read(self._edge_s(now_s) - 1 / SOUND_COLUMNS_HZ)
        shades = np.interp(np.nan_to_num(columns[:, 1:], nan=-np.inf), BAND_RANGE_DB, (0, 255))
        return {
            "levels_db": _listed(np.maximum(columns[:, 0], QUIETEST_DB)),
            "shades": base64.b64encode(shades.astype(np.uint8).tobytes()).decode(),
            "top_hz": SOUND_TOP_HZ,
        }


class PenPlot:
    """The plot of a pen: its recent strokes."""

    def __init__(self) -> None:
        self._points: deque[tuple[float, float, float]] = deque(maxlen=PEN_SHOWN_S * SHOWN_HZ)
        self._tick = 0

    def accept(self, frame: Frame, now_s: float) -> None:
        named = dict(zip(frame.stream.channels, frame.samples.T, strict=True))
        is_down = np.where(np.isnan(named["touching"]), named["pressure"], named["touching"]) != 0
        rows = np.c_[frame.t + named["time"], named["x"], named["y"]][is_down]
        for t, x, y in rows[np.isfinite(rows).all(axis=1)].tolist():
            if (tick := round(t * SHOWN_HZ)) != self._tick:
                self._tick = tick
                self._points.append((t, x, y))

    def view(self, now_s: float) -> dict[str, Any]:
        """Strokes, within a square of 1000."""
        points = np.array(self._points).reshape(-1, 3)
        points = points[points[:, 0] > now_s - PEN_SHOWN_S]
        if not len(points):
            return {"strokes": []}
        low, high = points[:, 1:].min(axis=0), points[:, 1:].max(axis=0)
        placed = 500 + 1000 * (points[:, 1:] - (low + high) / 2) / ((high - low).max() or 1)
        lifts = np.flatnonzero(np.diff(points[:, 0]) > 5 / SHOWN_HZ) + 1
        return {"strokes": [stroke.tolist() for stroke in np.split(placed.astype(int), lifts)]}


class SilhouettePlot:
    """The plot of video: the newest silhouette."""

    def __init__(self) -> None:
        self._detection, self._received_s = PersonDetection(0.0, View.NOBODY), 0.0

    def accept(self, frame: Frame, now_s: float) -> None:
        if frame.stream.channels == CHANNELS and len(frame.samples):
            self._detection, self._received_s = PersonDetection.of_row(frame.samples[-1]), now_s

    def view(self, now_s: float) -> dict[str, Any]:
        if now_s - self._received_s > 2 * FRAME_TIMEOUT_S:
            return {"pixels": "", "words": "No pictures"}
        silhouette = self._detection.silhouette
        pixels = (
            "" if silhouette is None else base64.b64encode(np.packbits(silhouette).data).decode()
        )
        return {"pixels": pixels, "words": VIEWS[self._detection.view]}


class LinePlot(_ScrollingPlot):
    """The plot of any other kind of data: a line for each of a few channels."""

    def __init__(self, kind: Kind | None) -> None:
        super().__init__()
        self._chosen = kind.plotted if kind else ()
        # By channel, since the two feet may come in separate frames.
        self._lines: dict[str, tuple[str, SampleRing]] = {}

    def accept(self, frame: Frame, now_s: float) -> None:
        stream, is_uneven = frame.stream, frame.stream.rate_hz == IRREGULAR
        for column in range(int(is_uneven), len(stream.channels)):
            name, values = stream.channels[column], frame.samples[:, [column]]
            is_wanted = name in self._chosen if self._chosen else len(self._lines) < MOST_LINES
            if name not in self._lines and is_wanted:
                self._lines[name] = stream.units[column], SampleRing(SHOWN_HZ, 1)
            if name in self._lines and is_uneven:
                for offset_s, row in zip(frame.samples[:, 0], values, strict=True):
                    self._lines[name][1].write(frame.t + offset_s, 1 / UNEVEN_HOLD_S, row[None])
            elif name in self._lines:
                self._lines[name][1].write(frame.t, stream.rate_hz, values)
        self._note_frame(frame, now_s)

    def view(self, now_s: float) -> dict[str, Any]:
        channels = []
        for name, (unit, ring) in self._lines.items():
            values = ring.read(self._edge_s(now_s))[:, 0].tolist()
            rounded = [float(f"{value:.4g}") if value == value else None for value in values]
            channels.append({"name": name, "unit": unit, "values": rounded})
        return {"channels": channels}


SignalPlot = ForcePlot | GyroscopePlot | SoundPlot | PenPlot | SilhouettePlot
# The kinds that the page has a plot of their own for.
PLOTS: dict[str, type[SignalPlot]] = {
    "insole": ForcePlot,
    "imu": GyroscopePlot,
    "audio": SoundPlot,
    "pen": PenPlot,
    "video": SilhouettePlot,
}


def _listed(values: Floats) -> list[int | None]:
    return [round(value) if value == value else None for value in values.tolist()]
