"""Lays the grids of two F-Scan insoles on one sole, and pools their cells."""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Flags, Integers
from pdstream.core.frames import FEET
from pdstream.core.limits import MOST_CHANNELS
from pdstream.kinds.layouts import SensorSite, site_at

# An exported table has a column of time too.
MOST_SENSORS = (MOST_CHANNELS - 1) // len(FEET)
# An outline shows its toe if one half has this many times the cells of the other.
WIDER = 1.05
# It shows its inner edge if its tip is this many columns to one side of its heel.
LEANING_COLUMNS = 0.5


class PooledSole(NamedTuple):
    """The sensors that both feet's cells are pooled into."""

    sites: tuple[SensorSite, ...]
    # For each foot, the sensor of each cell in its outline, in the file's order.
    sensor_of_cell: Mapping[str, Integers]
    # The rows and columns of cells in a sensor.
    pool: tuple[int, int]


def has_toe_first(outline: Flags) -> bool:
    """Whether the first row is the toe's, as it is unless the movie was turned over."""
    half = len(outline) // 2
    return bool(outline[::-1][:half].sum() <= WIDER * outline[:half].sum())


def foot_drawn(outline: Flags) -> str | None:
    """The foot that an outline looks like from above: its tip leans towards the other foot."""
    rows, columns = np.nonzero(outline if has_toe_first(outline) else outline[::-1])
    end = (rows[-1] - rows[0]) // 10
    lean = columns[rows <= rows[0] + end].mean() - columns[rows >= rows[-1] - end].mean()
    return FEET[int(lean < 0)] if abs(lean) >= LEANING_COLUMNS else None


def _on_sole(outline: Flags, foot: str) -> tuple[Integers, Integers]:
    """Each cell's row from the heel, and its column from the inner edge."""
    rows, columns = np.nonzero(outline)
    height, width = outline.shape
    return (
        height - 1 - rows if has_toe_first(outline) else rows,
        width - 1 - columns if (foot_drawn(outline) or foot) == FEET[0] else columns,
    )


def pooled_sole(outlines: Mapping[str, Flags], aspect: float, cell_cm2: float) -> PooledSole:
    """Pools the cells that either foot has. `aspect` is a cell's width over its length.

    >>> sole = pooled_sole({"left": np.ones((60, 11), dtype=bool)}, 1.0, 0.25)
    >>> sole.pool, len(sole.sites), sole.sites[0].area_cm2, sole.sites[0].zone
    ((2, 1), 330, 0.5, 'heel')
    """
    feet = {foot: _on_sole(outline, foot) for foot, outline in outlines.items()}
    rows, columns = np.unique(np.hstack([*feet.values()]), axis=1)
    width = int(columns.max()) + 1
    for step in count(2):
        pool = (step + 1) // 2, step // 2
        pools = rows // pool[0] * width + columns // pool[1]
        used, sensors, cells = np.unique(pools, return_inverse=True, return_counts=True)
        if len(used) <= MOST_SENSORS:
            break
    length = int(np.ptp(rows)) + 1
    midline = (columns.min() + columns.max()) / 2
    outwards = (np.bincount(sensors, columns) / cells - midline) * aspect / length
    forwards = (np.bincount(sensors, rows) / cells - rows.min() + 0.5) / length
    sites = map(site_at, outwards.tolist(), forwards.tolist(), (cells * cell_cm2).tolist())
    own = {
        foot: np.searchsorted(used, own_rows // pool[0] * width + own_columns // pool[1])
        for foot, (own_rows, own_columns) in feet.items()
    }
    return PooledSole(tuple(sites), own, pool)
