"""The layout of Brilliant Sole's insoles."""

from pdstream.kinds.layouts.sites import SensorSite

BRILLIANT_SOLE_SITES: tuple[SensorSite, ...] = ()
