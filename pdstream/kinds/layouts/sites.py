"""A sensor's site on a sole, and a layout as the text that a stream carries."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from pdstream.core.errors import InputError

# Where each zone ends, in sole lengths from the back of the heel.
ZONE_ENDS = {"heel": 0.3, "midfoot": 0.6, "forefoot": 0.83, "toe": math.inf}


class SensorSite(NamedTuple):
    """One sensor's place, in lengths of the sole."""

    # From the midline, towards the little toe.
    outwards: float
    # From the back of the heel.
    forwards: float
    # Zero if it is not known.
    area_cm2: float = 0.0
    zone: str = ""


def site_at(outwards: float, forwards: float, area_cm2: float = 0.0, zone: str = "") -> SensorSite:
    """A site. By default its zone is the one that it lies in."""
    zone = zone or next(name for name, end in ZONE_ENDS.items() if forwards < end)
    return SensorSite(outwards, forwards, area_cm2, zone)


def sites_text(sites: Iterable[SensorSite]) -> str:
    """The `layout` of a stream whose sensors lie at those sites.

    >>> sites_text([site_at(0, 0.1, 12.5), site_at(-0.05, 0.9)])
    '0,0.1,12.5,heel;-0.05,0.9,0,toe'
    """
    return ";".join(
        f"{round(x, 3):g},{round(y, 3):g},{area_cm2:.4g},{zone}" for x, y, area_cm2, zone in sites
    )


def parse_sites(text: str) -> tuple[SensorSite, ...]:
    """The inverse of `sites_text`. Raises `InputError`."""
    try:
        rows = [item.split(",") for item in text.split(";")]
        sites = tuple(SensorSite(float(x), float(y), float(a), zone) for x, y, a, zone in rows)
    except ValueError:
        sites = ()
    if sites and all(math.isfinite(sum(s[:3])) and s.zone in ZONE_ENDS for s in sites):
        return sites
    raise InputError(f"there is no layout {text[:40]!r}. Upgrade pdstream, or name another.")
