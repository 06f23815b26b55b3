"""The layouts of Moticon's and Novel's insoles.

The areas are those of one size. Another size has the same sites, and its forces are off by a
constant factor, which cancels in body weights.
"""

from pdstream.kinds.layouts.sites import SensorSite, site_at

# Measured, by least squares from the total force and centre of pressure in a real export of size
# 7: forwards from the middle, in lengths; towards the big toe, in widths; and the area in cm².
_MOTICON_SENSORS = (
    (-0.403, 0.109, 12.37),
    (-0.417, -0.166, 11.05),
    (-0.266, 0.089, 13.36),
    (-0.288, -0.225, 13.12),
    (-0.125, 0.061, 13.13),
    (-0.152, -0.273, 13.03),
    (0.081, 0.244, 17.88),
    (-0.012, -0.392, 18.22),
    (0.256, 0.274, 15.66),
    (0.241, 0.064, 12.43),
    (0.226, -0.116, 12.51),
    (0.207, -0.295, 12.65),
    (0.170, -0.462, 10.24),
    (0.413, 0.178, 10.13),
    (0.408, -0.082, 12.51),
    (0.359, -0.313, 6.48),
)
# Approximate: the width of a shoe's sole, in lengths.
_MOTICON_WIDTH = 0.35
MOTICON_SITES: tuple[SensorSite, ...] = tuple(
    site_at(round(-inwards * _MOTICON_WIDTH, 3), round(along + 0.5, 3), area_cm2)
    for along, inwards, area_cm2 in _MOTICON_SENSORS
)

# Pedar's cells are numbered row by row from the heel, and in each row from the inner edge.
# For each row: its count of cells, its middle, and its inner and outer edge. The places are
# approximate, after the outline that the R package pressuRe draws.
_PEDAR_ROWS = (
    (5, 0.05, -0.05, 0.14),
    (7, 0.12, -0.06, 0.15),
    (7, 0.20, -0.08, 0.16),
    (7, 0.27, -0.08, 0.16),
    (7, 0.34, -0.08, 0.16),
    (7, 0.41, -0.09, 0.16),
    (7, 0.48, -0.09, 0.16),
    (7, 0.55, -0.11, 0.16),
    (7, 0.61, -0.13, 0.16),
    (7, 0.67, -0.14, 0.16),
    (7, 0.73, -0.16, 0.16),
    (7, 0.78, -0.16, 0.15),
    (7, 0.84, -0.16, 0.12),
    (6, 0.90, -0.14, 0.09),
    (4, 0.96, -0.12, 0.06),
)
# The mean of size X, whose cells are equal within 4%. In the wide sizes, the heel's are smaller.
_PEDAR_CELL_CM2 = 1.74
PEDAR_SITES: tuple[SensorSite, ...] = tuple(
    site_at(round(inner + (outer - inner) * (cell + 0.5) / count, 3), forwards, _PEDAR_CELL_CM2)
    for count, forwards, inner, outer in _PEDAR_ROWS
    for cell in range(count)
)
