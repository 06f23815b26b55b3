"""A pen on a tablet to the probability of Parkinson's.

reports ─▶ 180 Hz, low-pass ─▶ gate ─┬▶ 18 self-scaled features ─▶ i-vector ─┬▶ SVM
                                     └▶ pen-down kinematics ─────────────────┘
"""

from collections import deque
from importlib import import_module
from pathlib import Path

import numpy as np

from pdstream.extend import (
    IRREGULAR,
    PEN_AXES,
    Floats,
    Frame,
    InputError,
    Observation,
    Pipeline,
    SecondOfRows,
    Seconds,
    Stream,
)
from pdstream_pipelines.handwriting.augmentation import augment_handwriting
from pdstream_pipelines.handwriting.drawing import Drawing
from pdstream_pipelines.handwriting.gate import TabletCheck, is_moving, lacks_pressure
from pdstream_pipelines.handwriting.kinematics import (
    FEATURE_NAMES,
    TremorSpectrum,
    kinematic_blocks,
    lengths,
)
from pdstream_pipelines.handwriting.motion import (
    AXES,
    AZIMUTH,
    PRESSURE,
    RATE_HZ,
    XY,
    MotionFilter,
    MotionSegment,
)

CHANNELS = ("time", *PEN_AXES)
MEMORY_S = 30
WARM_UP_S = 5
# A lift between strokes is part of the task, so the estimate holds through it.
HOLD_S = 2
# After a pause this long, someone else may have the pen.
FORGET_AFTER_S = 60
NOTED_IN_AIR_SHARE = 0.02
IN_AIR_NOTE = "it includes pen-up movement, which shifts a model that was trained without any"
NO_PRESSURE = "the tablet reports no pressure; use a pen that does"


class HandwritingObserver:
    """Turns a pen's reports into features and measures, once a second."""

    def __init__(self) -> None:
        self.reset()

    def push(self, frame: Frame) -> list[Observation]:
        if (frame.stream.rate_hz, frame.stream.channels) != (IRREGULAR, CHANNELS):
            raise InputError(f"the handwriting pipeline takes a pen's {', '.join(CHANNELS)}.")
        seconds = self._seconds.push(frame.samples, frame.t)
        return [self._observe(second, frame.stream) for second in seconds]

    def reset(self) -> None:
        self._seconds = Seconds()
        self._motion = MotionFilter()
        self._forget()

    def warm_up(self) -> None:
        # SciPy loads its parts on first use, which takes most of a second.
        import_module("scipy.ndimage")
        import_module("scipy.signal")

    @property
    def elapsed_s(self) -> float:
        return self._seconds.elapsed_s

    def _forget(self) -> None:
        self._drawing = Drawing(MEMORY_S)
        self._tremor = TremorSpectrum(MEMORY_S)
        self._tablet = TabletCheck(MEMORY_S)
        self._in_air_shares: deque[float] = deque(maxlen=MEMORY_S)
        self._last_drawn_s = -np.inf

    def _observe(self, second: SecondOfRows, stream: Stream) -> Observation:
        t, rows = second.end_s, _pen_rows(second.rows, stream)
        if self._drawing.seconds and t - self._last_drawn_s > FORGET_AFTER_S:
            self._forget()
        motions = self._motion.push(rows)
        times_s, axes, is_down = rows[:, 0], rows[:, 1:-1], rows[:, -1] > 0
        self._tablet.add(times_s, axes[:, XY], axes[is_down, PRESSURE])
        fault = self._tablet.fault() if len(rows) else None
        if any(map(lacks_pressure, motions)):
            fault = NO_PRESSURE
        if fault or not any(is_moving(motion, self._drawing.size) for motion in motions):
            self._tremor.interrupt()
            motions = []
        if fault:
            return Observation(t, "poor_signal", fault)

        was_empty = not self._drawing.seconds
        for motion in motions:
            if motion.is_down.any():
                self._drawing.add(motion.signals[motion.is_down])
                self._last_drawn_s = t
        if t - self._last_drawn_s > HOLD_S:
            self._tremor.interrupt()
            return Observation(t, "inactive", "the pen is lifted or still")
        frames = self._take(motions)
        if self._drawing.seconds < WARM_UP_S:
            reason = f"needs about {WARM_UP_S + 1} s of drawing"
            return Observation(t, "warming_up", reason, frames, fresh_start=was_empty)
        return self._observe_drawing(t, frames, is_in_mm=stream.units[1] == "mm")

    def _take(self, motions: list[MotionSegment]) -> Floats:
        if not motions:
            return np.empty((0, 1, 3 * len(AXES)))
        for motion in motions:
            self._tremor.add(motion)
        self._in_air_shares.append(1 - np.concatenate([m.is_down for m in motions]).mean())
        return self._drawing.scale(np.concatenate([motion.signals for motion in motions]))[:, None]

    def _observe_drawing(self, t: float, frames: Floats, *, is_in_mm: bool) -> Observation:
        speed = float(lengths(self._drawing.signals[:, 1, XY].T).mean())
        in_air_share = float(np.mean(self._in_air_shares))
        measures = {"in_air_share": in_air_share, **self._tremor.measures()}
        if is_in_mm:
            measures |= {"speed_mm_s": speed, "drawing_size_mm": self._drawing.size}
        if fault := self._tablet.fault(speed):
            return Observation(t, "poor_signal", fault, measures=measures)
        notes = self._tablet.notes(speed)
        if in_air_share > NOTED_IN_AIR_SHARE:
            notes.append(IN_AIR_NOTE)
        blocks = kinematic_blocks(self._drawing.signals)
        return Observation(t, "ok", None, frames, blocks, measures, notes=tuple(notes))


def _pen_rows(rows: Floats, stream: Stream) -> Floats:
    """Time, `AXES` and contact, for each report that has a position and is not the eraser's."""
    named = dict(zip(CHANNELS, np.where(np.isfinite(rows), rows, np.nan).T, strict=True))
    axes = np.column_stack([named[axis] for axis in AXES])
    # The azimuth of an upright pen is noise, and only the altitude can show that it is upright.
    is_angle = stream.units[CHANNELS.index("azimuth")] == "rad"
    axes[np.isnan(named["altitude"]) | (not is_angle), AZIMUTH] = np.nan
    is_down = np.where(np.isnan(named["touching"]), named["pressure"] != 0, named["touching"] > 0)
    is_wanted = np.isfinite(axes[:, XY]).all(axis=1) & ~(named["eraser"] > 0)
    wanted: Floats = np.c_[named["time"], axes, is_down][is_wanted]
    return wanted


PIPELINE = Pipeline(
    name="handwriting",
    kind="pen",
    make_observer=HandwritingObserver,
    feature_version=1,
    families={"ivector": ("ivector",), "kinematics": tuple(FEATURE_NAMES)},
    ivector_memory_frames=MEMORY_S * RATE_HZ,
    familiarity_blocks=("ivector", "movement"),
    unfamiliar_reason="unlike any drawing the model has seen; draw the task it was trained on",
    limits=(
        "A model holds only for the task that it was trained on, such as tracing a spiral.",
        "Pen-up movement shifts a model that was trained on recordings without any.",
        "The size of the drawing and the level of pressure are scaled away, so small or faint "
        "writing is not evidence in itself.",
        "Changes of pressure weigh heavily. A pen with another pressure curve, or more noise, "
        "shifts the estimate, and the data cannot show it. Train on the tablet that you use.",
    ),
    shipped_bundle=Path(__file__).parents[1] / "bundles" / "handwriting",
    classifier="svm",
    gaussians=16,
    ivector_dimension=20,
    fit_every_s=3,
    augment=augment_handwriting,
    frame_axes=AXES * 3,
    feature_names=FEATURE_NAMES,
    themes={
        "Evenness of the pen's speed": ("movement.log_*",),
        "How steadily the pen circles": ("movement.*",),
        "Steadiness of pressure": ("pressure.*",),
        "Overall pattern of movement and grip": ("ivector.*",),
    },
)
