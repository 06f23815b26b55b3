"""The units that a stream's channels may be in, and how others spell them."""

from pdstream.core.kind import UNCALIBRATED, Kind
from pdstream.kinds.audio import FULL_SCALE
from pdstream.recordings.tables.units import conversions_to, convertible_unit

# Those that only a config can state, by the unit of ours that they stand in for.
MORE_CONVERSIONS = {
    "N": {UNCALIBRATED: 1.0},
    FULL_SCALE: {"int16": 2.0**-15, "int24": 2.0**-23, "int32": 2.0**-31},
}
SPELLINGS = {"normalized": FULL_SCALE} | {
    unit: unit for unit in (UNCALIBRATED, FULL_SCALE, *MORE_CONVERSIONS[FULL_SCALE])
}


def conversions(own: str) -> dict[str, float]:
    """The units that can be converted to one of ours, each with its factor."""
    return conversions_to(own) | MORE_CONVERSIONS.get(own, {})


def signal_names(kind: Kind, foot: str | None) -> list[str]:
    return list(kind.units((foot,)) if foot else kind.units())


def unit_of(text: str, own: str) -> str | None:
    """Our spelling of a unit, or None if it cannot be converted to `own`.

    >>> unit_of("Newtons", "N"), unit_of("degrees/second", "deg/s"), unit_of("stone", "N")
    ('N', 'deg/s', None)
    """
    spellings = (SPELLINGS.get(text.strip().lower()), convertible_unit(text, own))
    return next((unit for unit in spellings if unit in conversions(own)), None)


def given_units(kind: Kind, text: str | None) -> dict[str, str]:
    """Parses the `units` setting, keyed by the unit of ours that each is converted to."""
    ours, given = list(filter(None, dict.fromkeys(kind.channels.values()))), {}
    for item in text.split(",") if text else ():
        own, unit = next(((own, u) for own in ours if (u := unit_of(item, own))), ("", ""))
        if not unit or own in given:
            choices = "; ".join(" or ".join(conversions(own)) for own in ours)
            cure = f"Give one each of: {choices}" if ours else "Its stream has to give them"
            raise ValueError(f"units: cannot use '{item.strip()}' for {kind.name} data. {cure}")
        given[own] = unit
    return given
