"""An IMU on each foot."""

import re

from pdstream.core.frames import FEET
from pdstream.core.kind import Kind
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ, LOWEST_SENSOR_RATE_HZ
from pdstream.kinds.labels import sides_named

IMU_SIGNALS = tuple(f"{sensor}_{axis}" for sensor in ("accel", "gyro") for axis in "xyz")
IMU_UNITS = ("m/s^2",) * 3 + ("deg/s",) * 3
# A stream's `placement` is empty for the foot.
FOOT, SHANK = PLACEMENTS = ("foot", "shank")
SPELLINGS = {
    "accel": "(?:free_?)?acc(?:el(?:eration|erometer)?)?|a",
    "gyro": "gyr(?:o(?:scope)?)?|g|w|omega|ang(?:ular)?_?(?:vel(?:ocity)?|rate)|rotation_rate",
}
# Truong's: the foot, A for acceleration or R for rotation, and the axis.
TERSE = re.compile("([lr])([ar])([xyz])")


def _match_label(words: str) -> str | None:
    """The signal that a label names.

    >>> [_match_label(words) for words in ("left_acc_x", "gyr_z", "rry", "fz")]
    ['left_accel_x', 'gyro_z', 'right_gyro_y', None]
    """
    if terse := TERSE.fullmatch(words):
        return f"{FEET[terse[1] == 'r']}_{'accel' if terse[2] == 'a' else 'gyro'}_{terse[3]}"
    for sensor, names in SPELLINGS.items():
        # With the axis first, a lone letter after it would be a unit, as in `x_g`.
        axis_last = rf"(?:{names})_?(?:ln_|wr_)?([xyz])"
        axis_first = rf"([xyz])_?(?=[a-z]{{3}})(?:{names})"
        if match := re.search(rf"(?:^|_)(?:{axis_last}|{axis_first})(?:_|$)", words):
            return "_".join([*sides_named(words)[:1], sensor, match[1] or match[2]])
    return None


IMU_KIND = Kind(
    name="imu",
    sensor="IMU",
    channels=dict(zip(IMU_SIGNALS, IMU_UNITS, strict=True)),
    rates_hz=(LOWEST_SENSOR_RATE_HZ, HIGHEST_SENSOR_RATE_HZ),
    modality="gait",
    is_per_foot=True,
    match_label=_match_label,
    is_buffered=True,
)
imu_stream = IMU_KIND.stream
