"""Tracks two feet each second: whether they walk, and their strides, turns and freezes."""

from dataclasses import dataclass, replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import OK, Verdict
from pdstream_pipelines.imu.consistency import StrideConsistency
from pdstream_pipelines.imu.events import Event, freeze_event, stride_event, turn_event
from pdstream_pipelines.imu.freeze_features import FreezeFeatureExtractor, FreezeWindow
from pdstream_pipelines.imu.freezes import HALF_WINDOW_S, FreezeDetector, FreezeModel
from pdstream_pipelines.imu.gait import TurnDetector
from pdstream_pipelines.imu.gate import ImuCheck, ImuGate
from pdstream_pipelines.imu.stairs import StairDetector
from pdstream_pipelines.imu.strides import ImuStride, ImuStrideDetector

# A foot is walking this long after a stride, since a slow one is reported only once it is over.
STEPPING_S = 3.0
# Feet that come to rest out of a freeze may still be frozen.
STILL_FROZEN_S = 15.0
# The shuffles of a freeze integrate badly, through no fault of the sensor.
SHUFFLE_M = 0.3
# The states have none for a freeze. It is no fault of the signal, and the model has not seen it.
FREEZING = Verdict("unfamiliar", "freezing of gait")
AFTER_FREEZING = Verdict("unfamiliar", "freezing of gait, or standing after it")
ON_STAIRS = Verdict("unfamiliar", "on stairs, and the estimate needs level walking")
STANDING = Verdict("inactive", "not walking")
NOT_YET_WALKING = Verdict("warming_up", "the feet move, but are not yet walking")
FROZE = "Freezes of gait detected: {freezes:.0f}, lasting {freezing_s:.1f} s in all."
CLIMBED = "Strides that climb or descend, as on stairs, are left out of the gait measures: {}."
GAPS = "Some gaps were too long to bridge. The strides that they touch are left out."
GRAVITY_REMOVED = "The sensor has removed gravity, so lengths and speeds are less sure."


@dataclass(frozen=True)
class WalkSecond:
    """One second of two feet: its verdict, samples, strides, events and measures."""

    verdict: Verdict
    # Whether the strides are rightly timed, though a fault withholds all else.
    is_only_timed: bool
    # Whether lost samples alone withhold it, so that the walk goes on across it.
    is_gap: bool
    # The feet that have a sensor.
    sides: tuple[int, ...]
    # (time, 2 feet, 6), in each foot's own axes.
    samples: Floats
    # Each with its side.
    strides: list[tuple[int, ImuStride]]
    freeze_windows: list[FreezeWindow]
    events: tuple[Event, ...]
    measures: dict[str, float]
    notes: tuple[str, ...]


class WalkTracker:
    """Checks the signals and detects strides, turns and freezes, a second at a time."""

    def __init__(self, freeze_model: FreezeModel) -> None:
        self._gate, self._feet = ImuGate(), [ImuStrideDetector() for _ in FEET]
        self._turns, self._freeze_windows, self._freezes = (
            TurnDetector(),
            FreezeFeatureExtractor(),
            FreezeDetector(freeze_model),
        )
        self._consistency, self._stairs = StrideConsistency(), StairDetector()
        self._sides: tuple[int, ...] = ()
        self._steep_strides = 0
        self._stepped_s, self._stilled_s = [-np.inf] * len(FEET), -np.inf
        self._now_s, self._frozen_s = 0, 0.0
        self._counts = dict.fromkeys(("strides", "turns", "freezes", "freezing_s"), 0.0)
        self._counted: set[str] = set()

    @property
    def totals(self) -> dict[str, float]:
        """The counts so far. A zero is given only once there was a signal to count in."""
        return {
            name: count for name, count in self._counts.items() if count or name in self._counted
        }

    def forget(self) -> None:
        """Forgets the wearer and the mounting. The totals stay."""
        self._freeze_windows.forget()
        self._freezes.forget()
        self._consistency, self._stairs = StrideConsistency(), StairDetector()
        for foot in self._feet:
            foot.forget()

    def advance(
        self, samples: Floats, end_s: float, doubt: Floats | None = None, loss: str | None = None
    ) -> WalkSecond:
        """Takes one second, `(time, 2 feet, 6)`, that ends at `end_s` of the stream.

        `doubt` is `(time, 2 feet)`, and is above zero where a sample was bridged. `loss` is what
        to say if too many were.
        """
        self._now_s += 1
        # The operators count only the seconds that they see, and a long gap skips some.
        origin_s = end_s - self._now_s
        doubt = np.zeros(samples.shape[:2]) if doubt is None else doubt
        check, missing = self._gate.check(samples), np.full_like(samples, np.nan)
        if check.sides != self._sides:
            self._sides, self._consistency = check.sides, StrideConsistency()
        strides = self._strides(samples if check.keeps_time else missing, doubt)
        fault = loss or check.fault or self._consistency.fault(check.sides)
        events = self._stride_events(strides, origin_s, is_valid=not fault)
        events += self._turn_events(strides, origin_s)
        feet = [foot.mounting.to_foot(samples[:, side]) for side, foot in enumerate(self._feet)]
        in_foot_axes = np.stack(feet, axis=1)
        freeze_windows = self._freeze_windows.push(missing if fault else in_foot_axes)
        freeze_events = self._freeze_events(freeze_windows, origin_s)
        events += freeze_events
        score = self._freezes.score
        measures = {"freeze_score": score} if np.isfinite(score) else {}
        reason = check.lack or fault
        verdict = Verdict("poor_signal", reason) if reason else self._verdict(check)
        if measures or verdict == OK:
            self._counted.update(self._counts if measures else ("strides", "turns"))
        notes = self._notes() if verdict == OK else ()
        if verdict == OK and np.isnan(samples[:, check.sides]).any():
            notes += (GAPS,)
        if freeze_events or self._freezes.current:
            notes += (FROZE.format(**self._counts),)
        if not fault and any(stride.is_level is False for _, stride in strides):
            notes += (CLIMBED.format(self._steep_strides),)
        return WalkSecond(
            verdict,
            bool(loss or check.fault) and check.keeps_time and not check.lack,
            bool(check.lack) and not fault and self._verdict(check) == OK,
            check.sides,
            in_foot_axes,
            strides,
            freeze_windows,
            tuple(events),
            measures,
            notes,
        )

    def _strides(self, samples: Floats, doubt: Floats) -> list[tuple[int, ImuStride]]:
        found = [
            (side, stride)
            for side, foot in enumerate(self._feet)
            for stride in foot.push(samples[:, side], doubt[:, side])
        ]
        if not np.isfinite(samples).all():
            self._consistency.excuse_lone_strides()
        strides = []
        for side, stride in sorted(found, key=lambda pair: pair[1].heel_strike_s):
            is_level = None
            if stride.travels:
                self._stepped_s[side], is_level = stride.end_s, self._stairs.add(stride)
                if stride.length_m > SHUFFLE_M or not self._freezes.current:
                    self._consistency.add(side, stride)
                self._freezes.add_stride(side, stride)
                self._counts["strides"] += 1
            strides.append((side, replace(stride, is_level=is_level)))
        return strides

    def _stride_events(
        self, strides: list[tuple[int, ImuStride]], origin_s: float, *, is_valid: bool
    ) -> list[Event]:
        events = [
            stride_event(side, stride, origin_s, is_valid=is_valid)
            for side, stride in strides
            if stride.travels
        ]
        self._steep_strides += sum(event["is_level"] is False for event in events)
        return events

    def _turn_events(self, strides: list[tuple[int, ImuStride]], origin_s: float) -> list[Event]:
        turns = [turn for pair in strides for turn in self._turns.add(*pair)]
        turns += self._turns.advance(self._now_s)
        self._counts["turns"] += len(turns)
        return [turn_event(turn, origin_s) for turn in turns]

    def _freeze_events(self, freeze_windows: list[FreezeWindow], origin_s: float) -> list[Event]:
        was_walking = self._now_s - min(self._stepped_s) < 2 * STEPPING_S
        # Feet on stairs advance slowly too.
        was_walking &= not self._stairs.is_on_stairs
        freezes = [
            freeze for each in freeze_windows for freeze in self._freezes.add(each, was_walking)
        ]
        for freeze in freezes:
            if freeze.end_s is None:
                self._counts["freezes"] += 1
                continue
            self._frozen_s += freeze.end_s - freeze.start_s
            if freeze.ended_by != "walking":
                self._stilled_s = freeze.end_s
        current = self._freezes.current
        so_far_s = self._now_s - HALF_WINDOW_S - current.start_s if current else 0.0
        self._counts["freezing_s"] = self._frozen_s + so_far_s
        return [freeze_event(freeze, origin_s) for freeze in freezes]

    def _verdict(self, check: ImuCheck) -> Verdict:
        if self._freezes.current:
            return FREEZING
        stepped_s = min(self._stepped_s[side] for side in check.sides or range(len(FEET)))
        if stepped_s < self._stilled_s > self._now_s - STILL_FROZEN_S:
            return AFTER_FREEZING
        if check.is_standing:
            return STANDING
        # With a score of zero, both feet have been still for this whole second.
        if self._now_s - stepped_s >= STEPPING_S or self._freezes.score == 0:
            return NOT_YET_WALKING
        return ON_STAIRS if self._stairs.is_on_stairs else OK

    def _notes(self) -> tuple[str, ...]:
        is_gravity_removed = any(foot.mounting.is_gravity_removed for foot in self._feet)
        return tuple(
            filter(
                None, [GRAVITY_REMOVED if is_gravity_removed else None, self._consistency.warning]
            )
        )
