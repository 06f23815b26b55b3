"""What two feet did in each second: their strides, turns and freezes, as events and totals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdstream.arrays import Floats
from pdstream.operators.imu import FEET
from pdstream.operators.imu.gate import Check, ImuGate
from pdstream.operators.imu.strides import FootStrides, Stride
from pdstream.operators.imu.turns import Turn, Turns

Event = dict[str, Any]
# A stride is reported up to 3 s after the one before it.
RECENT_STRIDE_S = 2.5


@dataclass(frozen=True)
class Second:
    check: Check
    # Each with its side.
    strides: list[tuple[int, Stride]]
    events: list[Event]
    # Whether each foot has lately taken a stride.
    stepping: list[bool]


class Walk:
    def __init__(self) -> None:
        self._gate = ImuGate()
        self.feet = [FootStrides() for _ in FEET]
        self._turns = Turns()
        self._last_stride_s = [-np.inf, -np.inf]
        self._seen_s = 0
        self.totals = {"strides": 0.0, "turns": 0.0}

    def advance(self, samples: Floats, end_s: float) -> Second:
        """Takes one second, `(time, 2 feet, 6)`, that ends at `end_s` of the stream."""
        self._seen_s += 1
        # The operators count only the seconds that they see, and a long gap skips some.
        origin_s = end_s - self._seen_s
        check = self._gate.check(samples)
        trusted = samples if check.keeps_time else np.full_like(samples, np.nan)
        strides = [
            (side, stride)
            for side, foot in enumerate(self.feet)
            for stride in foot.push(trusted[:, side])
        ]
        strides.sort(key=lambda pair: pair[1].heel_strike_s)
        events, turns = [], []
        for side, stride in strides:
            turns += self._turns.add(side, stride)
            if stride.travels:
                self._last_stride_s[side] = stride.end_s
                self.totals["strides"] += 1
                events.append(_stride_event(side, stride, origin_s, check.fault is None))
        turns += self._turns.advance(self._seen_s)
        self.totals["turns"] += len(turns)
        events += [_turn_event(turn, origin_s) for turn in turns]
        stepping = [self._seen_s - last_s < RECENT_STRIDE_S for last_s in self._last_stride_s]
        return Second(check, strides, events, stepping)


def _stride_event(side: int, stride: Stride, origin_s: float, has_length: bool) -> Event:
    time_s, length_m = stride.stride_time_s, stride.length_m if has_length else None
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


def _turn_event(turn: Turn, origin_s: float) -> Event:
    return _event(
        "turn",
        origin_s + turn.start_s,
        duration_s=turn.end_s - turn.start_s,
        angle_deg=turn.angle_deg,
        steps=turn.steps,
    )


def _event(name: str, t: float, **values: float | str | None) -> Event:
    fields = {"event": name, "t": t, **values}
    return {key: round(float(v), 3) if isinstance(v, float) else v for key, v in fields.items()}
