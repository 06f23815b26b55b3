"""Gathers the strides of two feet into turns."""

from dataclasses import dataclass

from pdstream.operators.imu.strides import ImuStride

TURNING_STRIDE_DEG = 12.0
SMALLEST_TURN_DEG = 45.0
# Longer than a slow stride, which is reported only once it is over.
PAUSE_S = 2.5


@dataclass(frozen=True)
class Turn:
    """One turn of the body, over one step or more."""

    start_s: float
    end_s: float
    # Positive to the left.
    angle_deg: float
    steps: int


class TurnDetector:
    """Groups strides into turns. A turn lasts while the feet keep turning the same way."""

    def __init__(self) -> None:
        self._clear()

    def add(self, side: int, stride: ImuStride) -> list[Turn]:
        if abs(stride.turn_deg) < TURNING_STRIDE_DEG:
            return []
        reverses = stride.turn_deg * sum(self._angles_deg) < 0
        # One foot may be set down askew in the middle of a turn.
        if reverses and abs(stride.turn_deg) < 2 * TURNING_STRIDE_DEG and self._steps > 1:
            return []
        ended = self._end() if reverses else []
        self._angles_deg[side] += stride.turn_deg
        self._start_s: float = min(self._start_s, stride.toe_off_s)
        self._end_s: float = max(self._end_s, stride.heel_strike_s)
        self._steps: int = self._steps + 1
        return ended

    def advance(self, now_s: float) -> list[Turn]:
        return self._end() if now_s - self._end_s > PAUSE_S else []

    def _end(self) -> list[Turn]:
        angles_deg = [angle for angle in self._angles_deg if angle]
        angle_deg = sum(angles_deg) / max(1, len(angles_deg))
        turn = Turn(self._start_s, self._end_s, angle_deg, self._steps)
        self._clear()
        return [turn] if abs(angle_deg) >= SMALLEST_TURN_DEG else []

    def _clear(self) -> None:
        self._angles_deg: list[float] = [0.0, 0.0]
        self._start_s, self._end_s, self._steps = float("inf"), 0.0, 0
