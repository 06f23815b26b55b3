"""Where an insole's sensors lie, and how their readings reduce to a total, zones and a centre."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Stream
from pdstream.kinds.layouts import GAITPDB, LAYOUTS, ZONE_ENDS, SensorSite, layout_sites

TOTAL = "total"
ZONES = tuple(ZONE_ENDS)
ZONE_NAMES = {
    "heel": "heel|rearfoot|hindfoot|calcaneus",
    "midfoot": "midfoot|arch|mid",
    "forefoot": "forefoot|fore|ball|met|meta|mth|metatarsals?",
    "toe": "toes?|hallux",
}
# Where a sensor is put that is named by its zone alone.
ZONE_MIDDLES = {"heel": 0.15, "midfoot": 0.45, "forefoot": 0.72, "toe": 0.92}
KPA_CM2_TO_N = 0.1


def numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def zone_named(sensor: str) -> str | None:
    """The zone that a sensor's name gives.

    >>> [zone_named(name) for name in ("met_1", "hallux", "3")]
    ['forefoot', 'toe', None]
    """
    zones = (z for z, names in ZONE_NAMES.items() if re.search(f"(^|_)({names})(_|$)", sensor))
    return next(zones, None)


def spans_stance(zones: Container[str | None]) -> bool:
    """Whether sensors in those zones feel both the heel strike and the toe-off."""
    return "heel" in zones and ("forefoot" in zones or "toe" in zones)


@dataclass(frozen=True)
class Sole:
    """The sensors under one foot. The other foot's are their mirror image.

    >>> sole = find_sole(("heel", "toe"))
    >>> sole.zones, sole.centre_of_pressure(np.array([[300.0, 100.0]])).round(2).tolist()
    (('heel', 'toe'), [[0.0, 0.34]])
    """

    # A built-in layout's name; or else `positions`, `zones`, `total` or `unknown`.
    name: str
    sensors: tuple[str, ...]
    # One for each sensor. Empty where only their sum means anything.
    sites: tuple[SensorSite, ...] = ()
    is_pressure: bool = False

    @cached_property
    def zones(self) -> tuple[str, ...]:
        """Those that have a sensor, from heel to toe."""
        return tuple(zone for zone in ZONES if any(site.zone == zone for site in self.sites))

    @property
    def has_areas(self) -> bool:
        return bool(self.sites) and all(site.area_cm2 for site in self.sites)

    def forces(self, readings: Floats) -> Floats:
        """Each sensor's force, from readings of `(..., sensors)`.

        Pressures become newtons by their areas. With none known, all areas count as equal.
        """
        if not (self.is_pressure and self.has_areas):
            return readings
        areas_cm2: Floats = np.array([site.area_cm2 for site in self.sites])
        return readings * (KPA_CM2_TO_N * areas_cm2)

    def zone_forces(self, forces: Floats) -> Floats:
        """The force on each of `zones`, as `(..., zones)`."""
        members = [[site.zone == zone for zone in self.zones] for site in self.sites]
        sums: Floats = forces @ np.reshape(members, (len(self.sensors), len(self.zones)))
        return sums

    def centre_of_pressure(self, forces: Floats) -> Floats:
        """`(..., 2)`: outwards and forwards, in sole lengths. NaN with no load or no sites."""
        if not self.sites:
            return np.full((*forces.shape[:-1], 2), np.nan)
        loads = np.maximum(forces, 0)
        totals = loads.sum(axis=-1, keepdims=True)
        positions = np.array([(site.outwards, site.forwards) for site in self.sites])
        centres: Floats = loads @ positions / np.where(totals > 0, totals, np.nan)
        return centres


def find_sole(sensors: Sequence[str], layout: str = "", *, is_pressure: bool = False) -> Sole:
    """The sole with those sensors. Raises `InputError` if the layout has another count.

    With no layout, eight numbered sensors are taken to lie as PhysioNet's do.
    """
    sensors = tuple(sensors)
    if not layout and sensors == numbered(len(LAYOUTS[GAITPDB])):
        layout = GAITPDB
    if layout:
        name = layout if layout in LAYOUTS else "positions"
        sites = layout_sites(layout)
        if len(sites) != len(sensors):
            whose = f"the layout {name}" if layout in LAYOUTS else "the table of positions"
            raise InputError(
                f"{whose} has {len(sites)} sensors a foot, and the data has {len(sensors)}. "
                "Name the layout of these insoles, or none."
            )
        return Sole(name, sensors, _by_named_zones(sensors, sites), is_pressure)
    zones = [zone for zone in map(zone_named, sensors) if zone]
    if len(zones) == len(sensors):
        sites = tuple(SensorSite(0.0, ZONE_MIDDLES[zone], zone=zone) for zone in zones)
        return Sole("zones", sensors, sites, is_pressure)
    return Sole(TOTAL if len(sensors) == 1 else "unknown", sensors, (), is_pressure)


def _by_named_zones(
    sensors: tuple[str, ...], sites: tuple[SensorSite, ...]
) -> tuple[SensorSite, ...]:
    """The sites in the sensors' order, where those are named by zone and come in another."""
    zones = [zone for zone in map(zone_named, sensors) if zone]
    if len(zones) < len(sensors) or zones == [site.zone for site in sites]:
        return sites
    heel_first = sorted(sites, key=lambda site: ZONES.index(site.zone))
    ranks = np.argsort(np.argsort([ZONES.index(zone) for zone in zones], kind="stable"))
    return tuple(
        heel_first[rank]._replace(zone=zone) for rank, zone in zip(ranks, zones, strict=True)
    )


@lru_cache(maxsize=64)
def sole_of(stream: Stream) -> Sole:
    """The sole of a stream of one insole or two. Raises `InputError` if it is no such stream."""
    feet = (stream.foot,) if stream.foot else FEET
    own = stream.channels[: len(stream.channels) // len(feet)]
    sensors = [channel.partition("_")[2] for channel in own]
    if stream.channels != tuple(f"{foot}_{sensor}" for foot in feet for sensor in sensors):
        raise InputError(
            "insole data needs the same sensors under each foot, left first, with names such as "
            "left_1 or left_heel."
        )
    # A make may have only one layout, so its name is enough.
    is_makes_own = len(LAYOUTS.get(stream.make, ())) == len(sensors) and sensors[0].isdecimal()
    layout = stream.layout or (stream.make if is_makes_own else "")
    return find_sole(sensors, layout, is_pressure=set(stream.units) == {"kPa"})
