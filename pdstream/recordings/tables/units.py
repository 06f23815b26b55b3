"""The units of a table: as they are spelled, and as its values show them."""

import math
import re
from collections.abc import Iterable

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError

# The figure that eGaIT's authors use.
GRAVITY_M_S2 = 9.81
# To m/s², degrees a second, seconds, newtons and kilopascals.
SCALES = {
    "accel": {"m/s^2": 1.0, "g": GRAVITY_M_S2, "mg": GRAVITY_M_S2 / 1000, "mm/s^2": 1e-3},
    "gyro": {"deg/s": 1.0, "rad/s": math.degrees(1), "mdeg/s": 1e-3, "urad/s": math.degrees(1e-6)},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "force": {"N": 1.0, "kN": 1000.0, "kg": 9.80665, "lbf": 4.4482216},
    "pressure": {
        "kPa": 1.0,
        "Pa": 1e-3,
        "hPa": 0.1,
        "MPa": 1000.0,
        "N/cm^2": 10.0,
        "kg/cm^2": 98.0665,
        "g/cm^2": 0.0980665,
        "psi": 6.894757,
        "bar": 100.0,
        "mbar": 0.1,
        "mmHg": 0.1333224,
    },
}
# An IMU's quantities, with their names in a message.
QUANTITIES = {"accel": "acceleration", "gyro": "rotation"}
# An insole's uncalibrated readings, and the quantity that `parse_units` gives them.
COUNTS, LOAD = "counts", "load"
SPELLINGS = {
    "m/s^2": "m(et(er|re)s?)?(p|per)?s(ec(ond)?)?(2|squared)|mss",
    "g": "g",
    "mg": "mg",
    "mm/s^2": "(mm|millimet(er|re)s?)(p|per)?s(ec(ond)?)?(2|squared)",
    "mdeg/s": "m(illi)?(deg(rees?)?|°)(per)?s(ec(ond)?)?|mdps",
    "deg/s": "(deg(rees?)?|°)(per)?s(ec(ond)?)?|dps",
    "rad/s": "rad(ians?)?(per)?s(ec(ond)?)?",
    "urad/s": "([uµμ]|micro)rad(ians?)?(per)?s(ec(ond)?)?",
    "s": "s|sec(ond)?s?",
    "ms": "ms|msec|millis(econds)?",
    "us": "[uµμ]s|micros(econds)?",
    "ns": "ns|nanos(econds)?",
    "N": "n|newtons?",
    "kN": "kn",
    "kg": "kgf?|kilograms?",
    "lbf": "lb[fs]?",
    "kPa": "kpa|kilopascals?",
    "Pa": "pa|pascals?|nm2",
    "hPa": "hpa",
    "MPa": "mpa|nmm2",
    "N/cm^2": "ncm2",
    "kg/cm^2": "kgf?cm2",
    "g/cm^2": "gf?cm2",
    "psi": "psi",
    "bar": "bar",
    "mbar": "mbar|millibars?",
    "mmHg": "mmhg",
    "%BW": "%?bw",
    "V": "m?v|volts?",
    COUNTS: "nounits|uncal|counts?|lsb|a\\.?u\\.?",
}
# Real calibrations are off by as much as 60%.
AT_REST_G = (0.7, 2.0)
# No gyroscope on a foot reads 40 rad/s, and no step that jolts it is under 20 degrees a second.
MOST_RAD_S, LEAST_STEP_DPS, MOST_DPS = 40.0, 20.0, 4000.0
STEP_JOLT_G = 0.5
FEWEST_ROWS = 10


def unit_named(text: str) -> str | None:
    """Returns the standard spelling of a unit, or None if the text is no unit.

    >>> [unit_named(text) for text in ("m/(s^2)", "[°/s]", "radians/second", "left")]
    ['m/s^2', 'deg/s', 'rad/s', None]
    """
    bare = re.sub(r"[\s_/^*()\[\]-]", "", text.lower().replace("²", "2"))
    return next((unit for unit, spelled in SPELLINGS.items() if re.fullmatch(spelled, bare)), None)


def conversions_to(unit: str) -> dict[str, float]:
    """The units that can be converted to one, each with its factor.

    >>> conversions_to("g")["mg"], conversions_to("uV")
    (0.001, {'uV': 1.0})
    """
    scales = next((scales for scales in SCALES.values() if unit in scales), {unit: 1.0})
    return {other: scale / scales[unit] for other, scale in scales.items()}


def convertible_unit(text: str, own: str) -> str | None:
    """The standard spelling of a unit, if it can be converted to `own`.

    A unit that has no conversions must be spelled exactly, since `mV` is not `V`.

    >>> convertible_unit("dps", "rad/s"), convertible_unit("V", "V"), convertible_unit("mV", "V")
    ('deg/s', 'V', None)
    """
    unit = unit_named(text) if len(conversions_to(own)) > 1 else text.strip()
    return unit if unit in conversions_to(own) else None


def parse_units(text: str | None) -> dict[str, str]:
    """Parses `--units` into a unit for each quantity.

    >>> parse_units("g, rad/s"), parse_units("a.u.")
    ({'accel': 'g', 'gyro': 'rad/s'}, {'load': 'counts'})
    """
    units, choices = {}, {**{name: [*scales] for name, scales in SCALES.items()}, LOAD: [COUNTS]}
    for item in filter(str.strip, (text or "").split(",")):
        unit = unit_named(item)
        quantity = next((name for name, known in choices.items() if unit in known), None)
        if not unit or not quantity or quantity in units:
            known = "; ".join(" or ".join(known) for known in choices.values())
            raise InputError(f"--units: cannot use {item.strip()!r}. Give one each of: {known}.")
        units[quantity] = unit
    return units


def infer_units(blocks: Iterable[Floats], known: dict[str, str]) -> dict[str, str]:
    """Adds to the known IMU units those that the values leave no doubt of.

    It reads on only until both are settled.
    """
    units, turns_slowly, peak = dict(known), False, 0.0
    for block in blocks:
        for foot in np.hsplit(block, block.shape[1] // 6):
            foot = foot[np.isfinite(foot).all(axis=1)]
            if len(foot) < FEWEST_ROWS:
                continue
            accel, turning = foot[:, :3], np.linalg.norm(foot[:, 3:], axis=1)
            at_rest = np.median(accel[turning <= np.quantile(turning, 0.2)], axis=0)
            if unit := _unit_of_gravity(float(np.linalg.norm(at_rest))):
                units.setdefault("accel", unit)
            peak = max(peak, np.quantile(turning, 0.99))
            jolt = np.quantile(np.linalg.norm(accel - at_rest, axis=1), 0.99)
            jolt_g = jolt * SCALES["accel"].get(units.get("accel", ""), 0) / GRAVITY_M_S2
            turns_slowly |= jolt_g > STEP_JOLT_G
        if MOST_RAD_S < peak < MOST_DPS:
            units.setdefault("gyro", "deg/s")
        if "accel" in units and "gyro" in units:
            return units
    if turns_slowly and 0 < peak < LEAST_STEP_DPS:
        units.setdefault("gyro", "rad/s")
    return units


def _unit_of_gravity(length: float) -> str | None:
    lowest, highest = AT_REST_G
    # Not mg: raw counts are of that size too.
    sizes = {"g": length, "m/s^2": length / GRAVITY_M_S2}
    return next((unit for unit, size_g in sizes.items() if lowest < size_g < highest), None)
