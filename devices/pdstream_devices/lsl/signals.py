"""The channels and units that the pipelines take, and how others spell them."""

import re

from pdstream.core.frames import FEET
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import IMU_SIGNALS, IMU_UNITS
from pdstream.kinds.insole import INSOLES
from pdstream.kinds.pen import PEN_AXES
from pdstream.kinds.video import detections
from pdstream.recordings.formats.imu.columns import signal_named
from pdstream.recordings.tables import units

# For each kind, our name for each channel and its unit. An empty one is passed on as it comes.
SIGNALS = {
    "insole": dict(zip(INSOLES.channels, INSOLES.units, strict=True)),
    "imu": {
        f"{foot}_{signal}": unit
        for foot in FEET
        for signal, unit in zip(IMU_SIGNALS, IMU_UNITS, strict=True)
    },
    "audio": dict(zip(AUDIO.channels, AUDIO.units, strict=True)),
    "pen": dict.fromkeys(PEN_AXES, ""),
    "video": dict.fromkeys(detections.CHANNELS[1:], ""),
}
# In proportion to force, which is enough for a pipeline that works in body weights.
UNCALIBRATED = "a.u."
# To each of our units, from those that can be converted to it.
SCALES = {
    "N": units.SCALES["force"] | {UNCALIBRATED: 1.0},
    "m/s^2": units.SCALES["accel"],
    "deg/s": units.SCALES["gyro"],
    "full_scale": {"full_scale": 1.0, "int16": 2.0**-15, "int24": 2.0**-23, "int32": 2.0**-31},
}
SPELLINGS = {"normalized": "full_scale"} | {
    unit: unit for unit in (UNCALIBRATED, *SCALES["full_scale"])
}


def signal_names(kind: str, foot: str | None) -> list[str]:
    return [name for name in SIGNALS[kind] if name.startswith(foot or "")]


def name_of(kind: str, label: str) -> str | None:
    """Normalises a channel's label, to compare it with our names.

    Insoles number their sensors in many orders, so only our own names are taken for ours.

    >>> name_of("imu", "LeftAccX [g]"), name_of("insole", "Left 3"), name_of("insole", "L3")
    ('left_accel_x', 'left_3', 'l3')
    """
    if kind == "imu":
        return signal_named(label)
    return "_".join(re.findall("[a-z0-9]+", re.sub(r"[(\[].*[)\]]", "", label.lower())))


def unit_of(text: str) -> str | None:
    """Our spelling of a unit, or None if it is unknown.

    >>> unit_of("Newtons"), unit_of("degrees/second"), unit_of("stone")
    ('N', 'deg/s', None)
    """
    return SPELLINGS.get(text.strip().lower()) or units.unit_named(text)


def given_units(kind: str, text: str | None) -> dict[str, str]:
    """Parses the `units` setting, keyed by the unit of ours that each is converted to.

    >>> given_units("imu", "rad/s, g")
    {'deg/s': 'rad/s', 'm/s^2': 'g'}
    """
    ours, given = list(filter(None, dict.fromkeys(SIGNALS[kind].values()))), {}
    for item in text.split(",") if text else ():
        unit = unit_of(item)
        own = next((own for own in ours if unit in SCALES[own]), None)
        if not unit or not own or own in given:
            choices = "; ".join(" or ".join(SCALES[own]) for own in ours)
            cure = f"Give one each of: {choices}" if ours else "Its stream has to give them"
            raise ValueError(f"units: cannot use '{item.strip()}' for {kind} data. {cure}")
        given[own] = unit
    return given
