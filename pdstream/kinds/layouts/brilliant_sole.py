"""The layout of Brilliant Sole's insoles."""

from pdstream.kinds.layouts.sites import SensorSite, site_at

# The centres of the sensors in the drawings of its maker's SDK (assets/images), whose height is
# taken as the sole's length. The order is the driver's, and not the wire's: the heel, three pairs
# from back to front with the outer sensor of each first, and the big toe.
BRILLIANT_SOLE_SITES: tuple[SensorSite, ...] = (
    site_at(-0.02, 0.086, zone="heel"),
    site_at(0.102, 0.365, zone="midfoot"),
    site_at(-0.114, 0.416, zone="midfoot"),
    site_at(0.122, 0.663, zone="forefoot"),
    site_at(0.002, 0.723, zone="forefoot"),
    site_at(0.068, 0.845, zone="toe"),
    site_at(-0.126, 0.764, zone="forefoot"),
    site_at(-0.072, 0.927, zone="toe"),
)
