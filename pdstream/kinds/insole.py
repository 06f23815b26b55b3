"""Force insoles."""

import re

from pdstream.core.kind import Kind
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ
from pdstream.kinds.labels import sides_named

SENSORS = 8
# A table does not name its make. It is taken for that of the data set whose layout it has.
TABLE_MAKE = "gaitpdb"
# Others are resampled. At 25 Hz the severity would move by as much as a third of a stage.
LOWEST_INSOLE_RATE_HZ = 48.0
# Words that may stand beside a foot and a number. With any other, it is not a sensor's force.
FILLERS = (
    "f|s|p|ch|force|load|sensor|cell|fsr|v?grf|foot|insole|channel|pressure|n|kgf?|lbf?|kn|kpa"
)


def _match_label(words: str) -> str | None:
    """The sensor, or the foot's total, that a label names.

    >>> [_match_label(words) for words in ("l1", "right_sensor_8", "left_sum", "left_heel")]
    ['left_1', 'right_8', 'left_total', None]
    """
    words = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", "_", words)
    if len(sides := sides_named(words)) != 1:
        return None
    rest = [w for w in words.split("_") if not (sides_named(w) or re.fullmatch(FILLERS, w))]
    if rest in (["total"], ["tot"], ["sum"]):
        return f"{sides[0]}_total"
    return f"{sides[0]}_{int(rest[0])}" if len(rest) == 1 and rest[0].isdecimal() else None


INSOLE_KIND = Kind(
    name="insole",
    sensor="insole",
    channels={str(sensor): "N" for sensor in range(1, SENSORS + 1)},
    rates_hz=(LOWEST_INSOLE_RATE_HZ, HIGHEST_SENSOR_RATE_HZ),
    modality="gait",
    is_per_foot=True,
    match_label=_match_label,
    is_buffered=True,
    # Its pipelines work in body weights.
    may_be_uncalibrated=True,
)
INSOLES = INSOLE_KIND.stream(100.0, make=TABLE_MAKE)
