"""Strides, turns and freezes, as they are published."""

from typing import Any

from pdstream.core.frames import FEET
from pdstream_pipelines.imu.freezes import Freeze
from pdstream_pipelines.imu.gait import Turn
from pdstream_pipelines.imu.strides import SURE_LENGTH_DOUBT, ImuStride

Event = dict[str, Any]


def stride_event(side: int, stride: ImuStride, origin_s: float, *, is_valid: bool) -> Event:
    """A stride as it is published. `origin_s` is added to every time, as in the other events.

    Timing takes only the gyroscope, so it is given even where the length is withheld.
    """
    time_s = stride.stride_time_s
    is_sure = is_valid and stride.has_length and stride.doubt < SURE_LENGTH_DOUBT
    length_m = stride.length_m if is_sure else None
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
        rise_m=stride.rise_m if is_sure else None,
        is_level=stride.is_level if is_valid else None,
    )


def timed_stride_event(side: int, contact_s: float, time_s: float | None, origin_s: float) -> Event:
    """A stride of which only the initial contact is known."""
    t = origin_s + contact_s
    unknown = ("start_s", "toe_off_s", "end_s", "stride_length_m", "speed_m_s", "turn_deg")
    timed = _event("stride", t, foot=FEET[side], initial_contact_s=t, stride_time_s=time_s)
    return timed | dict.fromkeys((*unknown, "rise_m", "is_level"))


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
