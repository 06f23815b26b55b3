"""What lost samples do to real IMU walks: to a stride by the gap's length, and to a whole walk.

Usage: python -m benchmarks.imu_loss [DATA] [EVERY]
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from harness.support import DATA, shipped_estimator
from pdstream.core.frames import Frame
from pdstream.kinds.imu import imu_stream
from pdstream.operators.bridging import straight_line
from pdstream.operators.resample import ResampledHops
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import ReadOptions
from pdstream_pipelines.imu.constants import RATE_HZ
from pdstream_pipelines.imu.filling import DOUBT, imu_bridging, with_doubt
from pdstream_pipelines.imu.strides import ImuStrideDetector

GAPS_MS = (10, 50, 100, 200, 300)
# No stride has two gaps.
GAP_EVERY_S = 2.3
# The share lost, the longest burst in seconds, and whether both feet lose the same samples.
LOSSES = (
    (0.02, 0.0, False),
    (0.1, 0.0, False),
    (0.1, 0.1, False),
    (0.1, 0.1, True),
    (0.2, 0.1, False),
    (0.4, 0.1, False),
)
TOLERANCES_PCT = {"stride_time_s": 1, "stride_length_m": 3}


def real_walks(data, every=1):
    """The rate and the samples of each walk."""
    files = [(data / "imu-mocap/imu_sample.csv.gz", 204.8), (data / "egait/P115_E4_left.dat", None)]
    files += [(path, 100) for path in sorted(data.glob("imu-cohort/*-*.csv.gz"))[::every]]
    files += [(path, None) for path in sorted(data.glob("imu-freezing/*.csv.gz"))[::every]]
    for path, rate_hz in files:
        frames = list(open_recording(path, ReadOptions(rate_hz)).frames("imu"))
        yield frames[0].stream.rate_hz, np.concatenate([each.samples for each in frames])


def with_losses(samples, rate_hz, share, burst_s, is_shared, seed):
    """Loses bursts of any length up to `burst_s` at random places, where they may join."""
    random, lossy = np.random.default_rng(seed), samples.reshape(-1, 2, 6).copy()
    for feet in [slice(None)] if is_shared else [0, 1]:
        is_lost = np.zeros(len(samples), dtype=bool)
        while np.count_nonzero(is_lost) < share * len(samples):
            start = random.integers(1, len(samples))
            is_lost[start : start + random.integers(max(1, int(burst_s * rate_hz))) + 1] = True
        lossy[is_lost, feet] = np.nan
    return lossy.reshape(samples.shape)


def cubic(rows, gap):
    known = np.r_[gap.start - 2 : gap.start, gap.stop : gap.stop + 2]
    return PchipInterpolator(known, rows[known])(np.arange(gap.start, gap.stop))


def left_strides(samples, rate_hz, fill=None):
    """With no `fill`, the pipeline's own. The others leave no doubt, and so are not mended."""
    bridging = imu_bridging(rate_hz, longest_s=1.0)
    hops = ResampledHops(
        rate_hz, RATE_HZ, 1, bridging=replace(bridging, fill=fill or bridging.fill)
    )
    left = np.concatenate([hop.samples for hop in hops.push(with_doubt(samples), 0.0)])
    strides = ImuStrideDetector().push(left[:, :6], np.fmax(left[:, DOUBT], 0))
    return [each for each in strides if each.is_straight and each.length_m > 0.3]


def stride_errors_pct(samples, rate_hz, gap_ms, fills):
    """For each fill, the error in the length of strides with a gap. A lost stride gives 100."""
    starts_s = np.arange(3, len(samples) / rate_hz - 2, GAP_EVERY_S)
    lossy = samples.astype(float)
    for start in np.round(starts_s * rate_hz).astype(int):
        lossy[start : start + round(gap_ms * rate_hz / 1000), :6] = np.nan
    whole = left_strides(samples, rate_hz)
    touched = [s for s in whole if np.any((s.start_s < starts_s) & (starts_s < s.end_s))]
    errors = np.full((len(touched), len(fills)), 100.0)
    for column, fill in enumerate(fills):
        for found in left_strides(lossy, rate_hz, fill):
            for row, true in enumerate(touched):
                if abs(found.heel_strike_s - true.heel_strike_s) < 0.2:
                    errors[row, column] = 100 * abs(found.length_m / true.length_m - 1)
    return errors


def print_gaps(walks):
    print("Error in the length of a stride with one gap, %: median and 90th percentile")
    for gap_ms in GAPS_MS:
        fills = {"line": straight_line, "cubic": cubic, "pdstream": None}
        errors = np.vstack([stride_errors_pct(x, hz, gap_ms, fills.values()) for hz, x in walks])
        figures = np.percentile(errors, [50, 90], axis=0).T.round(1).tolist()
        print(f"{gap_ms} ms, {len(errors)} strides:", dict(zip(fills, figures, strict=True)))


def scored(samples, rate_hz):
    """The summary, and whether each second is `ok`."""
    estimator = shipped_estimator("imu")
    results = estimator.push(Frame(imu_stream(rate_hz), 0.0, samples))
    return estimator.summary(), [result.estimate.state == "ok" for result in results]


def print_loss(walks, wholes, loss):
    lossy = [scored(with_losses(x, hz, *loss, seed), hz) for seed, (hz, x) in enumerate(walks)]
    pairs = [(was, now) for (was, _), (now, _) in zip(wholes, lossy, strict=True)]
    print(f"\nShare lost, longest burst in s, both feet at once: {loss}")
    for name, tolerance_pct in TOLERANCES_PCT.items():
        measures = [(was.measures, now.measures) for was, now in pairs if name in was.measures]
        errors = [100 * abs(now[name] / was[name] - 1) for was, now in measures if name in now]
        within = np.sum(np.less_equal(errors, tolerance_pct))
        print(f"{name}: {len(errors)} of {len(measures)} measured, {within} within", end=" ")
        print(f"{tolerance_pct}%; error, %: {spread(errors)}")
    severities = [(was.severity, now.severity) for was, now in pairs if was.severity is not None]
    moves = [abs(now - was) for was, now in severities if now is not None]
    print(f"severity: {len(moves)} of {len(severities)} kept; moves by {spread(moves)}")
    freezes = np.array([[each.measures.get("freezes", 0) for each in pair] for pair in pairs])
    print(f"freezes, whole and lossy: {freezes.sum(axis=0)}", end="; ")
    print(f"the count differs in {np.count_nonzero(np.diff(freezes))} walks")
    seconds = zip(wholes, lossy, strict=True)
    kept = [now for (_, a), (_, b) in seconds for was, now in zip(a, b, strict=False) if was]
    print(f"ok seconds kept: {100 * np.mean(kept):.1f}%", flush=True)


def spread(values):
    figures = np.percentile(values or [np.nan], [50, 95, 100])
    return "median {:.2f}, 95th percentile {:.2f}, most {:.2f}".format(*figures)


def main(data=DATA, every="1"):
    logging.disable(logging.WARNING)
    walks = list(real_walks(Path(data), int(every)))
    print_gaps(walks[::5])
    wholes = [scored(samples, rate_hz) for rate_hz, samples in walks]
    for loss in LOSSES:
        print_loss(walks, wholes, loss)


if __name__ == "__main__":
    main(*sys.argv[1:])
