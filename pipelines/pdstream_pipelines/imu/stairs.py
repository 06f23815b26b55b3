"""Tells the strides that climb or descend from those on the level."""

from collections import deque

from pdstream_pipelines.imu.strides import ImuStride

# A steep stride rises or falls by this much, and by this share of its length. Stairs give 0.5.
STEEP_M, STEEP_SLOPE = 0.1, 0.15
# With gravity removed or samples bridged, one level foot may seem to fall by 0.3 of its length.
UNSURE_STEEP_M, UNSURE_STEEP_SLOPE = 0.12, 0.3
# Steep strides in a row, all up or all down, that make a flight.
FLIGHT_STRIDES, UNSURE_FLIGHT_STRIDES = 2, 3
# A landing is crossed in fewer strides than this, of either foot.
LANDING_STRIDES = 4


class StairDetector:
    """Follows the strides of both feet, or of one, onto stairs and off them."""

    def __init__(self) -> None:
        self._directions: deque[int] = deque(maxlen=UNSURE_FLIGHT_STRIDES)
        self._level_strides = LANDING_STRIDES

    @property
    def is_on_stairs(self) -> bool:
        """True on a flight, and on the landing after it."""
        return self._level_strides < LANDING_STRIDES

    def add(self, stride: ImuStride) -> bool | None:
        """Takes a stride that travels, and returns whether it is level. None if that is unknown."""
        if stride.rise_m is None:
            return None
        is_sure = stride.is_rise_sure
        least_m, slope = (STEEP_M, STEEP_SLOPE) if is_sure else (UNSURE_STEEP_M, UNSURE_STEEP_SLOPE)
        is_steep = abs(stride.rise_m) > max(least_m, slope * stride.length_m)
        self._directions.append((1 if stride.rise_m > 0 else -1) if is_steep else 0)
        needed = FLIGHT_STRIDES if is_sure else UNSURE_FLIGHT_STRIDES
        is_flight = abs(sum(list(self._directions)[-needed:])) == needed
        if is_steep and (is_flight or self.is_on_stairs):
            self._level_strides = 0
            return False
        self._level_strides = min(LANDING_STRIDES, self._level_strides + 1)
        return not (is_steep and is_sure)
