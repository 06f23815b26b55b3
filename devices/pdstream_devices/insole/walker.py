"""A simulated walker: insole forces from a few gait parameters. It models no real person."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.interpolate import PchipInterpolator

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET, Frame
from pdstream.kinds.insole import FORCE, INSOLES, PRESSURE, insole_stream
from pdstream.kinds.layouts import GAITPDB, LAYOUTS
from pdstream.kinds.soles import Sole, find_sole

SIMULATED_INSOLES = replace(INSOLES, simulated=True, make="generated")
FORCE_STEP_N = 2.3
# How far a load spreads to the sensors around it, in sole lengths.
SPREAD = 0.06

# For each sensor, heel to toe: (share of stance, load in body weights) as the foot rolls.
ROLL = (
    ((0, 0), (0.06, 0.44), (0.13, 0.33), (0.22, 0.32), (0.45, 0.16), (0.7, 0.02), (0.82, 0)),
    ((0.01, 0), (0.08, 0.22), (0.2, 0.32), (0.45, 0.16), (0.7, 0.02), (0.8, 0)),
    ((0.01, 0), (0.08, 0.15), (0.21, 0.25), (0.45, 0.13), (0.68, 0.02), (0.78, 0)),
    ((0.06, 0), (0.18, 0.09), (0.42, 0.14), (0.66, 0.23), (0.86, 0.04), (0.95, 0)),
    ((0.09, 0), (0.2, 0.04), (0.42, 0.06), (0.66, 0.12), (0.86, 0.03), (0.96, 0)),
    ((0.08, 0), (0.2, 0.06), (0.45, 0.11), (0.79, 0.33), (0.93, 0.06), (0.99, 0)),
    ((0.09, 0), (0.2, 0.05), (0.45, 0.1), (0.78, 0.35), (0.93, 0.06), (0.99, 0)),
    ((0.1, 0), (0.22, 0.025), (0.5, 0.05), (0.88, 0.2), (0.96, 0.07), (1, 0)),
)
# What each sensor bears when the whole sole is put down at once.
FLAT_SHARES = np.array([0.08, 0.1, 0.1, 0.17, 0.12, 0.16, 0.2, 0.07])
FLAT = ((0, 0), (0.22, 1.05), (0.7, 1.05), (1, 0))


@dataclass(frozen=True)
class GaitParameters:
    """The parameters of a simulated gait."""

    stride_time_s: float
    swing_share: float
    # Stride-to-stride standard deviation of the timing, as a share of it.
    variability: float
    # 0 rolls from heel to toe; 1 puts the foot down flat.
    flat_footedness: float
    # 0 for even sides; towards 1, the left foot swings less and lands flatter.
    asymmetry: float
    body_weight_n: float = 750.0


BRISK = GaitParameters(
    1.05, swing_share=0.38, variability=0.015, flat_footedness=0.0, asymmetry=0.0
)
SHUFFLING = GaitParameters(
    1.25, swing_share=0.33, variability=0.045, flat_footedness=0.28, asymmetry=0.7
)


def simulate_walk(legs: Sequence[tuple[GaitParameters, float]], seed: int = 0) -> Frame:
    """Walks with each gait in turn, for its number of seconds."""
    random = np.random.default_rng(seed)
    ends_s = np.cumsum([duration_s for _, duration_s in legs])
    times_s = np.arange(round(ends_s[-1] * INSOLES.rate_hz)) / INSOLES.rate_hz
    forces_n = np.zeros((len(times_s), 2, len(ROLL)))
    # No two soles bear weight alike.
    fit = random.uniform(-1, 1, (2, len(ROLL)))
    strike_s, side = -1.0, 0
    while strike_s < ends_s[-1]:
        gait = legs[int(np.searchsorted(ends_s, strike_s))][0]
        lean = gait.asymmetry * (1, -1)[side]
        step_jitter, stance_jitter = 1 + gait.variability * random.normal(size=2)
        stance_s = gait.stride_time_s * (1 - gait.swing_share * (1 - 0.1 * lean)) * stance_jitter
        stance = slice(*np.searchsorted(times_s, [strike_s, strike_s + stance_s]))
        flatness = gait.flat_footedness * (1 + lean) + gait.variability * random.normal()
        # No two steps land alike: each sensor is loaded a little sooner or later, more or less.
        delays, footing = np.exp((0.05 + gait.variability) * random.normal(size=(2, len(ROLL))))
        phases = ((times_s[stance, None] - strike_s) / stance_s) ** (delays**0.5)
        loads = (
            _stance_loads(phases, flatness)
            * footing
            * (1 + (0.08 + gait.asymmetry / 3) * fit[side])
        )
        forces_n[stance, side] = gait.body_weight_n * loads
        strike_s, side = strike_s + gait.stride_time_s / 2 * step_jitter, 1 - side
    readings_n = np.maximum(0, np.rint(forces_n / FORCE_STEP_N)) * FORCE_STEP_N
    return Frame(SIMULATED_INSOLES, 0.0, readings_n.reshape(len(times_s), -1))


def on_sole(
    walk: Frame, sensors: Sequence[str], layout: str = "", unit: str = FORCE, rate_hz: float = 0.0
) -> Frame:
    """A simulated walk as other insoles would read it. Each foot's total force stays the same."""
    sole = find_sole(sensors, layout, is_pressure=unit == PRESSURE)
    shares = _shares(sole) / sole.forces(np.ones(len(sensors)))
    samples = np.hstack([foot @ shares for foot in np.hsplit(walk.samples, len(FEET))])
    rate_hz = rate_hz or walk.stream.rate_hz
    if rate_hz != walk.stream.rate_hz:
        at = np.arange(0, len(samples) - 1, walk.stream.rate_hz / rate_hz)
        before, share = at.astype(int), (at % 1)[:, None]
        samples = (1 - share) * samples[before] + share * samples[before + 1]
    stream = insole_stream(rate_hz, sensors, unit, make=walk.stream.make, layout=layout)
    return Frame(replace(stream, simulated=True), walk.t, samples)


def _shares(sole: Sole) -> Floats:
    """The share of each of the walker's eight loads that each sensor of that sole bears."""
    if sole.name == GAITPDB:
        return np.eye(len(ROLL))
    if not sole.sites:
        return np.full((len(ROLL), len(sole.sensors)), 1 / len(sole.sensors))
    loads, sites = (
        np.array([site[:2] for site in each]) for each in (LAYOUTS[GAITPDB], sole.sites)
    )
    distances = np.linalg.norm(loads[:, None] - sites, axis=2)
    nearness = np.exp(-((distances**2 - distances.min(axis=1, keepdims=True) ** 2) / SPREAD**2) / 2)
    weights = nearness * [site.area_cm2 or 1 for site in sole.sites]
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares


def _stance_loads(phases: Floats, flatness: float) -> Floats:
    rolling = np.transpose([_curve(knots)(at) for knots, at in zip(ROLL, phases.T, strict=True)])
    flat = _curve(FLAT)(phases)
    # A curve is NaN outside its knots, where the sensor bears nothing.
    rolling, flat = np.nan_to_num(rolling), np.nan_to_num(flat)
    loads: Floats = (1 - flatness) * rolling + flatness * flat * FLAT_SHARES
    return loads


@cache
def _curve(knots: tuple[tuple[float, float], ...]) -> PchipInterpolator:
    return PchipInterpolator(*np.transpose(knots), extrapolate=False)
