"""Tracks two feet each second: whether they walk, and their strides, turns and freezes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import OK, Verdict
from pdstream_pipelines.imu.freeze_features import FreezeFeatureExtractor, FreezeWindow
from pdstream_pipelines.imu.freezes import HALF_WINDOW_S, Freeze, FreezeDetector, FreezeModel
from pdstream_pipelines.imu.gait import Turn, TurnDetector
from pdstream_pipelines.imu.gate import ImuCheck, ImuGate, StrideConsistency
from pdstream_pipelines.imu.strides import ImuStride, ImuStrideDetector

Event = dict[str, Any]
# A foot is walking this long after a stride, since a slow one is reported only once it is over.
STEPPING_S = 3.0
# Feet that come to rest out of a freeze may still be frozen.
STILL_FROZEN_S = 15.0
# The shuffles of a freeze integrate badly, through no fault of the sensor.
SHUFFLE_M = 0.3
# The states have none for a freeze. It is no fault of the signal, and the model has not seen it.
FREEZING = Verdict("unfamiliar", "freezing of gait")
AFTER_FREEZING = Verdict("unfamiliar", "freezing of gait, or standing after it")
STANDING = Verdict("inactive", "not walking")
NOT_YET_WALKING = Verdict("warming_up", "the feet move, but are not yet walking")
FROZE = "Freezes of gait detected: {freezes:.0f}, lasting {freezing_s:.1f} s in all."
GRAVITY_REMOVED = "The sensor has removed gravity, so lengths and speeds are less sure."


def stride_event(side: int, stride: ImuStride, origin_s: float, *, is_valid: bool) -> Event:
    """A stride as it is published. `origin_s` is added to every time, as in the other events.

    Timing takes only the gyroscope, so it is given even where the length is withheld.
    """
    time_s = stride.stride_time_s
    length_m = stride.length_m if is_valid and stride.has_length else None
    return _event(
        "stride",
        origin_s + stride.heel_strike_s,
        foot=FEET[side],
        start_s=origin_s + stride.start_s,
        toe_off_s=origin_s + stride.toe_off_s,
        initial_contact_s=origin_s + stride.heel_strike_s,
        end_s=origin_s + stride.end_s,
        stride_time_s=time_s,
        stride_length_m=length_m,
        speed_m_s=length_m / time_s if length_m and time_s else None,
        turn_deg=stride.turn_deg,
    )


def turn_event(turn: Turn, origin_s: float) -> Event:
    return _event(
        "turn",
        origin_s + turn.start_s,
        duration_s=turn.end_s - turn.start_s,
        angle_deg=turn.angle_deg,
        steps=turn.steps,
    )


def freeze_event(freeze: Freeze, origin_s: float) -> Event:
    if freeze.end_s is None:
        return _event("freezing_started", origin_s + freeze.start_s)
    return _event(
        "freezing_ended",
        origin_s + freeze.end_s,
        duration_s=freeze.end_s - freeze.start_s,
        ended_by=freeze.ended_by,
    )


def _event(name: str, t: float, **values: float | str | None) -> Event:
    fields = {"event": name, "t": t, **values}
    return {key: round(float(v), 3) if isinstance(v, float) else v for key, v in fields.items()}


@dataclass(frozen=True)
class WalkSecond:
    """One second of two feet: its verdict, samples, strides, events and measures."""

    verdict: Verdict
    # Whether the strides are rightly timed, though a fault withholds all else.
    is_only_timed: bool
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
        self._consistency = StrideConsistency()
        self._stepped_s, self._stilled_s = [-np.inf] * len(FEET), -np.inf
        self._now_s, self._frozen_s = 0, 0.0
        self._counts = dict.fromkeys(("strides", "turns", "freezes", "freezing_s"), 0.0)
        self._has_had_signal = False

    @property
    def totals(self) -> dict[str, float]:
        """The counts so far. A zero is given only once there was a signal to count in."""
        return {
            name: count for name, count in self._counts.items() if count or self._has_had_signal
        }

    def forget(self) -> None:
        """Forgets the wearer and the mounting. The totals stay."""
        self._freeze_windows.forget()
        self._consistency = StrideConsistency()
        for foot in self._feet:
            foot.forget()

    def advance(self, samples: Floats, end_s: float) -> WalkSecond:
        """Takes one second, `(time, 2 feet, 6)`, that ends at `end_s` of the stream."""
        self._now_s += 1
        # The operators count only the seconds that they see, and a long gap skips some.
        origin_s = end_s - self._now_s
        check, missing = self._gate.check(samples), np.full_like(samples, np.nan)
        strides = self._strides(samples if check.keeps_time else missing)
        fault = check.fault or self._consistency.fault
        events = [
            stride_event(side, stride, origin_s, is_valid=not fault)
            for side, stride in strides
            if stride.travels
        ]
        events += self._turn_events(strides, origin_s)
        feet = [foot.mounting.to_foot(samples[:, side]) for side, foot in enumerate(self._feet)]
        in_foot_axes = np.stack(feet, axis=1)
        freeze_windows = self._freeze_windows.push(missing if fault else in_foot_axes)
        freeze_events = self._freeze_events(freeze_windows, origin_s)
        events += freeze_events
        score = self._freezes.score
        measures = {"freeze_score": score} if np.isfinite(score) else {}
        self._has_had_signal |= bool(measures)
        verdict = Verdict("poor_signal", fault) if fault else self._verdict(check)
        notes = self._notes() if verdict == OK else ()
        if freeze_events or self._freezes.current:
            notes += (FROZE.format(**self._counts),)
        is_only_timed = bool(check.fault) and check.keeps_time
        return WalkSecond(
            verdict,
            is_only_timed,
            in_foot_axes,
            strides,
            freeze_windows,
            tuple(events),
            measures,
            notes,
        )

    def _strides(self, samples: Floats) -> list[tuple[int, ImuStride]]:
        strides = [
            (side, stride)
            for side, foot in enumerate(self._feet)
            for stride in foot.push(samples[:, side])
        ]
        strides.sort(key=lambda pair: pair[1].heel_strike_s)
        for side, stride in strides:
            if stride.travels:
                self._stepped_s[side] = stride.end_s
                if stride.length_m > SHUFFLE_M or not self._freezes.current:
                    self._consistency.add(side, stride)
                self._counts["strides"] += 1
        return strides

    def _turn_events(self, strides: list[tuple[int, ImuStride]], origin_s: float) -> list[Event]:
        turns = [turn for pair in strides for turn in self._turns.add(*pair)]
        turns += self._turns.advance(self._now_s)
        self._counts["turns"] += len(turns)
        return [turn_event(turn, origin_s) for turn in turns]

    def _freeze_events(self, freeze_windows: list[FreezeWindow], origin_s: float) -> list[Event]:
        was_walking = self._now_s - min(self._stepped_s) < 2 * STEPPING_S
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
        stepped_s = min(self._stepped_s)
        if stepped_s < self._stilled_s > self._now_s - STILL_FROZEN_S:
            return AFTER_FREEZING
        if all(check.is_still):
            return STANDING
        # With a score of zero, both feet have been still for this whole second.
        is_walking = self._now_s - stepped_s < STEPPING_S and self._freezes.score != 0
        return OK if is_walking else NOT_YET_WALKING

    def _notes(self) -> tuple[str, ...]:
        is_gravity_removed = any(foot.mounting.is_gravity_removed for foot in self._feet)
        return tuple(
            filter(
                None, [GRAVITY_REMOVED if is_gravity_removed else None, self._consistency.warning]
            )
        )
