"""The units that a stream's channels may be in, and how others spell them."""

from pdstream.core.kind import UNCALIBRATED, Kind
from pdstream.kinds.audio import FULL_SCALE
from pdstream.kinds.insole import FORCE, PRESSURE
from pdstream.recordings.tables.units import COUNTS, conversions_to, convertible_unit, unit_named

MOST_LISTED = 8
INSOLE_UNIT_CHOICES = "a force such as N or kg, a pressure such as kPa, or a.u. for counts"
INTEGER_SCALES = {"int16": 2.0**-15, "int24": 2.0**-23, "int32": 2.0**-31}
SPELLINGS = {"normalized": FULL_SCALE} | {
    unit: unit for unit in (UNCALIBRATED, FULL_SCALE, *INTEGER_SCALES)
}


def conversions(kind: Kind, own: str) -> dict[str, float]:
    """The units that can be converted to one of a kind's, each with its factor."""
    uncalibrated = {UNCALIBRATED: 1.0} if kind.may_be_uncalibrated else {}
    return conversions_to(own) | uncalibrated | (INTEGER_SCALES if own == FULL_SCALE else {})


def signal_names(kind: Kind, foot: str | None) -> list[str]:
    return list(kind.units((foot,)) if foot else kind.units())


def unit_of(kind: Kind, text: str, own: str) -> str | None:
    """Our spelling of a unit, or None if it cannot be converted to `own`.

    >>> from pdstream.kinds.insole import INSOLE_KIND
    >>> [unit_of(INSOLE_KIND, text, "N") for text in ("Newtons", "a.u.", "stone")]
    ['N', 'a.u.', None]
    """
    spellings = (SPELLINGS.get(text.strip().lower()), convertible_unit(text, own))
    return next((unit for unit in spellings if unit in conversions(kind, own)), None)


def insole_unit(text: str) -> tuple[str, float] | None:
    """The unit of ours that an insole's is converted to, and the factor.

    >>> [insole_unit(text) for text in ("kN", "N/cm2", "counts", "mm")]
    [('N', 1000.0), ('kPa', 10.0), ('a.u.', 1.0), None]
    """
    if unit_named(text) == COUNTS:
        return UNCALIBRATED, 1.0
    found = ((own, convertible_unit(text, own)) for own in (FORCE, PRESSURE))
    return next(((own, conversions_to(own)[unit]) for own, unit in found if unit), None)


def given_units(kind: Kind, text: str | None) -> dict[str, str]:
    """Parses the `units` setting, keyed by the unit of ours that each is converted to."""
    ours, given = list(filter(None, dict.fromkeys(kind.channels.values()))), {}
    for item in text.split(",") if text else ():
        own, unit = next(((own, u) for own in ours if (u := unit_of(kind, item, own))), ("", ""))
        if not unit or own in given:
            choices = "; ".join(" or ".join(conversions(kind, own)) for own in ours)
            cure = f"Give one each of: {choices}" if ours else "Its stream has to give them"
            raise ValueError(f"units: cannot use '{item.strip()}' for {kind.name} data. {cure}")
        given[own] = unit
    return given


def listed(labels: tuple[str, ...]) -> str:
    """A sentence that gives a stream's first labels."""
    if not any(labels):
        return f"Its {len(labels)} channels have no labels."
    return f"It has {', '.join(labels[:MOST_LISTED])}{', ...' if labels[MOST_LISTED:] else '.'}"
