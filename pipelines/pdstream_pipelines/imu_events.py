"""Strides, turns and freezes as they are published. `origin_s` is added to every time."""

from typing import Any

from pdstream.bus.frames import FEET
from pdstream.operators.imu.freezes import Freeze
from pdstream.operators.imu.strides import ImuStride
from pdstream.operators.imu.turns import Turn

Event = dict[str, Any]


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
