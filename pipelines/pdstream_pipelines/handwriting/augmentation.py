"""Data augmentation: simulates other tablets, so that a model depends less on its own."""

from collections.abc import Iterator

import numpy as np

from pdstream.extend import PEN_AXES, Floats, Frame

TIME = 0
X, Y, PRESSURE, TOUCHING = (1 + PEN_AXES.index(axis) for axis in ("x", "y", "pressure", "touching"))
# Steps of resolution across the drawing, and up to its firmest pressure.
POSITION_STEPS, PRESSURE_STEPS = (150, 400), (250, 1_000)
LOWEST_RATE_HZ = 50
LIFT_S, LIFT_EVERY_S = (0.2, 1.0), (3, 12)
# A recording with less pen-up movement than this is taken to have none.
LEAST_IN_AIR_SHARE = 0.02


def augment_handwriting(frames: list[Frame], rng: np.random.Generator) -> Iterator[list[Frame]]:
    """Yields two copies: one on a coarser, slower tablet, and one mirrored and with lifts."""
    rows = np.concatenate([frame.samples for frame in frames])
    rows[:, TIME] += np.concatenate([np.full(len(f.samples), f.t - frames[0].t) for f in frames])
    rows = rows[np.isfinite(rows[:, [TIME, X, Y, PRESSURE]]).all(axis=1)]
    if len(rows) < 2:
        return
    for copy in (_coarser(rows.copy(), rng), _lifted(rows.copy(), rng)):
        yield [Frame(frames[0].stream, frames[0].t, copy)]


def _coarser(rows: Floats, rng: np.random.Generator) -> Floats:
    for columns, step in (
        ([X, Y], np.ptp(rows[:, [X, Y]], axis=0).max() / rng.uniform(*POSITION_STEPS)),
        ([PRESSURE], rows[:, PRESSURE].max() / rng.uniform(*PRESSURE_STEPS)),
    ):
        if step > 0:
            rows[:, columns] = np.round(rows[:, columns] / step) * step
    can_halve = 2 * np.median(np.diff(rows[:, TIME])) < 1 / LOWEST_RATE_HZ
    return rows[::2] if can_halve else rows


def _lifted(rows: Floats, rng: np.random.Generator) -> Floats:
    # Tablets disagree on whether y runs up or down.
    rows[:, Y] *= -1
    # Real pen-up movement is evidence. Made-up lifts only teach that a lift in itself is none.
    if np.mean(rows[:, PRESSURE] == 0) < LEAST_IN_AIR_SHARE:
        every_s = rng.uniform(*LIFT_EVERY_S)
        is_up = (rows[:, TIME] + rng.uniform(0, every_s)) % every_s < rng.uniform(*LIFT_S)
        rows[is_up, PRESSURE] = rows[is_up, TOUCHING] = 0
    return rows
