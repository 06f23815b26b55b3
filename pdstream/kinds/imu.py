"""An IMU on each foot or shank."""

import re

from pdstream.core.frames import FEET
from pdstream.core.kind import Kind
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ, LOWEST_SENSOR_RATE_HZ
from pdstream.kinds.labels import label_words, sides_named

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

# Each part of the body, and its names. A unit at the ankle is strapped to the shank, above the
# joint, and does not come to rest in each step as one on the foot does.
BODY_PARTS = {
    FOOT: "(?:fore|mid|rear)?foot|feet|shoes?|insoles?|instep|heel|toes?",
    SHANK: "shanks?|shins?|tibia|calf|ankles?|lower_?leg",
    "thigh": "thighs?|femur|upper_?leg",
    "knee": "knees?",
    "lumbar": "lumbar|low(?:er)?_?back|sacrum|sacral|pelvis|waist|hips?|l[345]",
    "trunk": "trunk|chest|sternum|thorax|torso|(?:upper_?)?back|spine|neck|shoulders?",
    "wrist": "wrists?",
    "hand": "hands?|fingers?",
    "arm": "(?:fore|upper|lower)?_?arms?|elbow",
    "head": "(?:fore)?head",
}
BODY_PART = re.compile(
    "(?<![a-z0-9])(?P<side>left|right|l|r)??(?:"
    + "|".join(f"(?P<{part}>{names})" for part, names in BODY_PARTS.items())
    + ")(?![a-z])"
)


def placement_named(label: str) -> str | None:
    """The part of the body that a label names: one of `PLACEMENTS`, another, or None.

    >>> [placement_named(label) for label in ("LeftFoot_AccX", "r_ankle_gx", "Lower back", "acc_x")]
    ['foot', 'shank', 'lumbar', None]
    """
    found = BODY_PART.search(label_words(label))
    return found.lastgroup if found else None


def unsupported_placement(*parts: str) -> str:
    """The cause and the cure, where the only IMUs were worn on those parts of the body.

    >>> unsupported_placement("wrist")[:52]
    'the IMU placement is wrist, which is not supported. '
    """
    return (
        f"the IMU placement is {' and '.join(dict.fromkeys(parts))}, which is not supported. "
        "pdstream measures gait from IMUs on the feet or on the shanks."
    )


def _match_label(words: str) -> str | None:
    """The signal that a label names.

    >>> [_match_label(words) for words in ("left_acc_x", "gyr_z", "rry", "fz")]
    ['left_accel_x', 'gyro_z', 'right_gyro_y', None]
    """
    if terse := TERSE.fullmatch(words):
        return f"{FEET[terse[1] == 'r']}_{'accel' if terse[2] == 'a' else 'gyro'}_{terse[3]}"
    # `lshank` names its side, as `l_shank` does.
    if (part := BODY_PART.search(words)) and part["side"]:
        words = f"{words[: part.end('side')]}_{words[part.end('side') :]}"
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
