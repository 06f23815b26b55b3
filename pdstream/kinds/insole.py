"""Force insoles, from one sensor a foot to a grid."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Stream
from pdstream.core.kind import UNCALIBRATED, Kind
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ
from pdstream.kinds.labels import channel_named, label_words, sides_named
from pdstream.kinds.layouts import GAITPDB
from pdstream.kinds.soles import TOTAL, numbered, sole_of, spans_stance, zone_named

# PhysioNet's data set: its count of sensors a foot, and its make.
SENSORS = 8
TABLE_MAKE = "gaitpdb"
# For a severity. At 25 Hz it would move by as much as a third of a stage.
LOWEST_INSOLE_RATE_HZ = 48.0
# For strides and their measures.
LOWEST_STRIDE_RATE_HZ = 20.0
FORCE, PRESSURE = "N", "kPa"
INSOLE_UNITS = (FORCE, PRESSURE, UNCALIBRATED)
# Words that may stand beside a foot and a sensor. With any other, it is not a sensor's load.
FILLERS = (
    "f|s|p|ch|force|load|sensor|cell|fsr|v?grf|foot|insole|channel|pressure|n|kgf?|lbf?|kn|kpa|"
    "fz|vertical|(foot)?switch|raw|adc|counts?|plantar|sole|value"
)
RAW_WORDS = re.compile("raw|adc|count")
# Words that tell apart the sensors of one zone.
QUALIFIERS = r"medial|med|lateral|lat|inner|outer|centre|center|central|big|little|head|\d+"


def _match_label(words: str) -> str | None:
    """The sensor, the zone or the foot's total that a label names.

    >>> [_match_label(words) for words in ("l1", "right_sensor_8", "left_sum", "right_force")]
    ['left_1', 'right_8', 'left_total', 'right_total']
    >>> [_match_label(words) for words in ("lheel", "right_met1", "left_heel_x")]
    ['left_heel', 'right_met_1', None]
    """
    words = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", "_", words)
    words = re.sub("^([lr])(heel|toe|hallux|arch|mid|fore|met)", r"\1_\2", words)
    words = re.sub("(mid|fore|rear|hind)_foot", r"\1foot", words)
    if len(sides := sides_named(words)) != 1:
        return None
    rest = [w for w in words.split("_") if not (sides_named(w) or re.fullmatch(FILLERS, w))]
    if rest in ([], ["total"], ["tot"], ["sum"]):
        return f"{sides[0]}_{TOTAL}"
    if len(rest) == 1 and rest[0].isdecimal():
        return f"{sides[0]}_{int(rest[0])}"
    zones = [word for word in rest if not re.fullmatch(QUALIFIERS, word)]
    return "_".join([*sides, *rest]) if len(zones) == 1 and zone_named(zones[0]) else None


class InsoleKind(Kind):
    """The kind of insole data, whose sensors differ from make to make."""

    def mismatch(self, stream: Stream) -> str | None:
        try:
            sole_of(stream)
        except InputError as error:
            return str(error).rstrip(".")
        if len(units := set(stream.units)) > 1 or units - set(INSOLE_UNITS):
            return f"its sensors are not all in one of {', '.join(INSOLE_UNITS)}"
        return super().mismatch(self.stream(stream.rate_hz))


INSOLE_KIND = InsoleKind(
    name="insole",
    sensor="insole",
    # The usual ones. A stream may have any others: see `insole_stream`.
    channels=dict.fromkeys(numbered(SENSORS), FORCE),
    rates_hz=(LOWEST_STRIDE_RATE_HZ, HIGHEST_SENSOR_RATE_HZ),
    modality="gait",
    is_per_foot=True,
    match_label=_match_label,
    is_buffered=True,
    # Its pipelines work in body weights.
    may_be_uncalibrated=True,
)
INSOLES = INSOLE_KIND.stream(100.0, make=TABLE_MAKE)


def insole_stream(
    rate_hz: float,
    sensors: Sequence[str],
    unit: str = FORCE,
    *,
    feet: Sequence[str] = FEET,
    make: str = "",
    layout: str = "",
) -> Stream:
    """A stream of insoles with those sensors under each foot, all in one of `INSOLE_UNITS`.

    >>> insole_stream(50, ("heel", "toe")).channels
    ('left_heel', 'left_toe', 'right_heel', 'right_toe')
    """
    channels = tuple(f"{foot}_{sensor}" for foot in feet for sensor in sensors)
    units = (unit,) * len(channels)
    return Stream(INSOLE_KIND.name, rate_hz, channels, units, make=make, layout=layout)


def make_for_models(stream: Stream) -> str:
    """A stream's make as a model's card has it. For insoles it includes an unusual layout.

    Tables name no make, so a model of one layout would otherwise pass for a model of any.
    """
    if stream.kind != INSOLE_KIND.name or (layout := sole_of(stream).name) in (
        GAITPDB,
        stream.make,
    ):
        return stream.make
    return f"{stream.make} (layout: {layout})"


class InsoleChannels(NamedTuple):
    """The labels of a table or stream that name insole sensors."""

    # Those of one foot, as `insole_stream` takes them.
    sensors: tuple[str, ...]
    # For each foot that is there, the places of its sensors among the labels.
    places: dict[str, list[int]]
    # The place of each foot's total, where it stands beside the sensors.
    totals: dict[str, int]


def find_insole_channels(labels: Sequence[str]) -> InsoleChannels | None:
    """The insole sensors among some labels, or None if there are none.

    Numbered sensors come before zones, and zones before totals if they feel the whole stance.
    Numbers may start from 0.
    Raises `ValueError`, with the cause, if a sensor is named twice or is missing.

    >>> find_insole_channels(["time", "R0", "R1", "L0", "L1", "left_total"])
    InsoleChannels(sensors=('1', '2'), places={'left': [3, 4], 'right': [1, 2]}, totals={'left': 5})
    """
    named: dict[tuple[str, str], list[int]] = {}
    for place, label in enumerate(labels):
        if name := channel_named(INSOLE_KIND, label):
            foot, _, sensor = name.partition("_")
            named.setdefault((foot, sensor), []).append(place)
    if not named:
        return None
    found = list(dict.fromkeys(sensor for _, sensor in named))
    numbers = sorted(int(sensor) for sensor in found if sensor.isdecimal())
    if numbers and numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        # One count may run through both feet, but never with a hole.
        lacking = next(a + 1 for a, b in pairwise(numbers) if b > a + 1)
        raise ValueError(f"no sensor {lacking}, among sensors {numbers[0]} to {numbers[-1]}")
    wanted = [*map(str, numbers)] or [sensor for sensor in found if sensor != TOTAL] or [TOTAL]
    # Eight sensors that have numbers beside their zones go by those.
    if is_counted := sorted(s.rpartition("_")[2] for s in wanted) == list(numbered(SENSORS)):
        wanted.sort(key=lambda sensor: sensor.rpartition("_")[2])
    zones = set(map(zone_named, wanted))
    if TOTAL in found and not (numbers or is_counted or spans_stance(zones)):
        wanted = [TOTAL]
    own = {foot: [sensor for sensor in wanted if (foot, sensor) in named] for foot in FEET}
    own = {foot: sensors for foot, sensors in own.items() if sensors}
    halves = [wanted[: len(wanted) // 2], wanted[len(wanted) // 2 :]]
    if not (numbers and list(own.values()) in (halves, halves[::-1])):
        for foot, sensors in own.items():
            if lacks := [sensor for sensor in wanted if sensor not in sensors]:
                raise ValueError(f"no {foot}_{lacks[0]}, where the other foot has that sensor")
    places = {
        foot: [_only_place(f"{foot}_{each}", named[foot, each], labels) for each in sensors]
        for foot, sensors in own.items()
    }
    totals = {foot: named[foot, TOTAL][0] for foot in own if (foot, TOTAL) in named}
    count = len(next(iter(places.values())))
    sensors = list(numbered(count)) if numbers or is_counted else wanted
    return InsoleChannels(tuple(sensors), places, {} if wanted == [TOTAL] else totals)


def _only_place(name: str, places: list[int], labels: Sequence[str]) -> int:
    """Of several labels for one sensor, the calibrated one, or the one in pdstream's spelling."""
    places = [at for at in places if not RAW_WORDS.search(label_words(labels[at]))] or places
    exact = [place for place in places if label_words(labels[place]) == name] or places
    if len(exact) > 1:
        raise ValueError(f"both {labels[exact[0]]!r} and {labels[exact[1]]!r} may be {name}")
    return exact[0]
