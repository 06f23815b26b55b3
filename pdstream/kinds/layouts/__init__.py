"""The built-in layouts of insole sensors."""

from pdstream.kinds.layouts.brilliant_sole import BRILLIANT_SOLE_SITES
from pdstream.kinds.layouts.makes import MOTICON_SITES, PEDAR_SITES
from pdstream.kinds.layouts.sites import ZONE_ENDS, SensorSite, parse_sites, site_at, sites_text

__all__ = [
    "GAITPDB",
    "LAYOUTS",
    "ZONE_ENDS",
    "SensorSite",
    "layout_sites",
    "parse_sites",
    "site_at",
    "sites_text",
]

GAITPDB = "gaitpdb"
LAYOUTS: dict[str, tuple[SensorSite, ...]] = {
    # The data set's format.txt gives five even rows, with the outer sensor of each pair first.
    GAITPDB: (
        site_at(0.0, 0.1),
        *(site_at(x, y) for y in (0.29, 0.5, 0.7) for x in (0.1, -0.1)),
        site_at(0.0, 0.9),
    ),
    "moticon": MOTICON_SITES,
    "pedar": PEDAR_SITES,
    "brilliant_sole": BRILLIANT_SOLE_SITES,
}


def layout_sites(layout: str) -> tuple[SensorSite, ...]:
    """The sites of a built-in layout's name, or of positions written out as text."""
    return LAYOUTS.get(layout) or parse_sites(layout)
