"""The layouts of Moticon's and Novel's insoles."""

from pdstream.kinds.layouts.sites import SensorSite

MOTICON_SITES: tuple[SensorSite, ...] = ()
PEDAR_SITES: tuple[SensorSite, ...] = ()
