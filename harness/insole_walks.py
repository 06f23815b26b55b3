"""Insole walks as other sensors and radios would give them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from pdstream.core.frames import Frame
from pdstream.core.plugins import load_pipeline
from pdstream.estimation.estimator import make_estimator
from pdstream.kinds.insole import insole_stream
from pdstream.models.bundle import load_model

# For each new sensor, those of PhysioNet's eight that it sums, from 0.
REDUCTIONS = {
    "1: the total": {"total": range(8)},
    "2: rear and front halves": {"heel": range(4), "forefoot": range(4, 8)},
    "4: zones": {"heel": range(3), "midfoot": (3, 4), "forefoot": (5, 6), "toe": (7,)},
    "1: the heel's sensor": {"heel": (0,)},
    "2: heel and toe sensors": {"heel": (0,), "toe": (7,)},
    "4: sensors, unnamed": {"1": (0,), "2": (3,), "3": (6,), "4": (7,)},
}


class Result(NamedTuple):
    """What the shipped model makes of a walk."""

    estimates: list
    strides: list
    summary: object


class AuthorsTiming(NamedTuple):
    """The medians of a gaitndd record's own strides, over both feet, and when those lie."""

    stride_time_s: float
    swing_pct: float
    first_s: float
    last_s: float


@cache
def _shipped(name):
    pipeline = load_pipeline(name)
    return pipeline, load_model(pipeline.shipped_bundle, pipeline)


def estimate_stream(stream, samples, pipeline="insole"):
    estimator = make_estimator(*_shipped(pipeline))
    results = estimator.push(Frame(stream, 0.0, samples))
    strides = [event for each in results for event in each.events if event["event"] == "stride"]
    return Result([each.estimate for each in results], strides, estimator.summary())


def reduced(forces_n, name):
    """The stream and samples of a walk on eight sensors, as one of `REDUCTIONS` would feel it."""
    feet, sensors = forces_n.reshape(-1, 2, 8), REDUCTIONS[name]
    sums = np.stack([feet[..., list(own)].sum(axis=2) for own in sensors.values()], axis=2)
    return insole_stream(100, list(sensors)), sums.reshape(len(feet), -1)


def with_offsets(forces_n, seed, offset_n, drift_n):
    """Gives each sensor its own offset, and its own steady drift over the walk, up to those."""
    offsets, drifts = np.random.default_rng(seed).uniform(-1, 1, (2, forces_n.shape[1]))
    return forces_n + offset_n * offsets + np.outer(np.linspace(0, drift_n, len(forces_n)), drifts)


def with_losses(samples, seed, share, lengths):
    """Loses that share of each foot's samples, in runs of any of those lengths, which may abut."""
    random, lossy = np.random.default_rng(seed), samples.copy()
    for foot in np.hsplit(lossy, 2):
        is_lost = np.zeros(len(foot), dtype=bool)
        while is_lost.sum() < share * len(foot):
            start = random.integers(len(foot))
            is_lost[start : start + random.choice(lengths)] = True
        foot[is_lost] = np.nan
    return lossy


def authors_timing(record):
    strides = np.loadtxt(record.with_suffix(".ts"))
    medians = np.median(strides, axis=0)
    return AuthorsTiming(medians[1:3].mean(), medians[5:7].mean(), strides[0, 0], strides[-1, 0])
