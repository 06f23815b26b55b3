"""Finds the rate of an Xsens export from its motion, where it has no times and states no rate.

The angle that a unit turns from one row to the next, over its rate of turn, is the period.
"""

from collections.abc import Mapping
from itertools import islice

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.recordings.tables.columns import Column
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.timing import RATE_BLOCKS

RATES_HZ = np.array([20, 25, 30, 40, 50, 60, 75, 80, 100, 120, 200, 240, 400])
GYRO = ["gyrx", "gyry", "gyrz"]
INCREMENT = [f"oriincq{part}" for part in range(4)]
QUATERNION = [f"quatq{part}" for part in range(4)]
EULER = ["roll", "pitch", "yaw"]
# Versions number a matrix from 0 or from 1.
MATRICES = [[f"mat{a + first}{b + first}" for a in range(3) for b in range(3)] for first in (0, 1)]
LEAST_TURN_RAD_S, FEWEST_ROWS = 1.0, 50
# The rates that a unit offers are over 6% apart.
TOLERANCE = 0.02


def rate_by_motion(table: SampleTable, columns: Mapping[str, Column]) -> float | None:
    """Returns the rate, or None if the unit has no orientation or hardly turns."""
    forms = (INCREMENT, QUATERNION, *MATRICES, EULER)
    names = next((each for each in forms if columns.keys() >= {*GYRO, *each}), None)
    if names is None or not table.first_row:
        return None
    blocks = table.blocks([columns[name].index for name in GYRO + names])
    values = Rows.joined(list(islice(blocks, RATE_BLOCKS))).values
    values = values[np.isfinite(values).all(axis=1)]
    turning = np.linalg.norm(values[1:, :3], axis=1)
    if (is_turning := turning > LEAST_TURN_RAD_S).sum() < FEWEST_ROWS:
        return None
    periods_s = (_angles_rad(values[:, 3:], names) / np.maximum(turning, 1e-9))[is_turning]
    errors = np.abs(np.median(periods_s) * RATES_HZ - 1)
    return float(RATES_HZ[errors.argmin()]) if errors.min() < TOLERANCE else None


def _angles_rad(values: Floats, names: list[str]) -> Floats:
    """The angle that was turned up to each row but the first."""
    from scipy.spatial.transform import Rotation

    if names == EULER:
        values = Rotation.from_euler("xyz", values, degrees=True).as_matrix().reshape(-1, 9)
    if names == INCREMENT:
        parts, sines = 2, np.linalg.norm(values[1:, 1:], axis=1)
    elif names == QUATERNION:
        apart = (np.linalg.norm(values[1:] + sign * values[:-1], axis=1) for sign in (1, -1))
        parts, sines = 4, np.minimum(*apart) / 2
    else:
        parts, sines = 2, np.linalg.norm(np.diff(values, axis=0), axis=1) / 8**0.5
    angles_rad: Floats = parts * np.arcsin(np.minimum(1, sines))
    return angles_rad
