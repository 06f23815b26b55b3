"""Each hop's statistics and i-vectors, against recomputing 30 s with scikit-learn and a solve.

Both have the shipped mixture and loadings, and the frames that the pipeline makes of real data.
pdstream's memory fades and has no edge. The peer fades its window the same way, and is timed
once that is full. They must agree for as long as the window holds all that was heard.
"""

import benchmarks.one_core  # noqa: F401  # isort: skip

import time
from dataclasses import replace

import numpy as np
from sklearn.mixture import GaussianMixture

from harness.support import DATA
from pdstream.core.plugins import load_pipeline
from pdstream.models.bundle import load_model
from pdstream.models.ivectors import StatisticsTracker
from pdstream.recordings.opening import open_recording

MEMORY_S, REPEATS = 30, 7
SOURCES = {"speech": "speech-italian/*_read_*.flac", "insole": "gaitpdb/GaPt03_01.txt*"}


class Recomputing:
    """What does not change from hop to hop is worked out once."""

    def __init__(self, extractor):
        self.mixture, self.loadings = extractor.mixture, extractor.variability.loadings
        self.model = GaussianMixture(len(self.mixture.weights), covariance_type="diag")
        self.model.weights_, self.model.means_ = self.mixture.weights, self.mixture.means
        self.model.precisions_cholesky_ = self.mixture.variances**-0.5
        self.grams = self.loadings.mT @ self.loadings
        self.identity = np.eye(self.loadings.shape[-1])

    def ivector(self, frames, weights):
        shares = self.model.predict_proba(frames) * weights[:, None]
        counts = shares.sum(axis=0)
        sums = shares.T @ frames - counts[:, None] * self.mixture.means
        sums *= self.model.precisions_cholesky_
        precision = self.identity + np.tensordot(counts, self.grams, 1)
        return np.linalg.solve(precision, np.tensordot(sums, self.loadings, 2))


def hops_of(pipeline, pattern):
    """Observations with frames, from as many files as give three memories."""
    hops = []
    for file in sorted(DATA.glob(pattern)):
        observer, frames = pipeline.make_observer(), open_recording(file).frames(pipeline.kind)
        seen = [each for frame in frames for each in observer.push(frame)]
        hops += [replace(each, fresh_start=False) for each in seen if each.frames is not None]
        if len(hops) >= 3 * MEMORY_S:
            return hops
    raise SystemExit(f"Too little in {DATA / pattern}. Set PDSTREAM_DATA.")


def ours(extractor, hops):
    tracker = StatisticsTracker(extractor.mixture, extractor.memory_frames, extractor.columns)
    times_s, ivectors = [], []
    for hop in hops:
        began_s = time.perf_counter()
        ivectors.append(extractor.variability.ivectors(tracker.push(hop)))
        times_s.append(time.perf_counter() - began_s)
    return times_s, ivectors


def peer(extractor, hops):
    recomputing, times_s, ivectors = Recomputing(extractor), [], []
    for end in range(1, len(hops) + 1):
        window = np.concatenate([hop.frames for hop in hops[max(0, end - MEMORY_S) : end]])
        sides = np.ascontiguousarray(window.swapaxes(0, 1))
        weights = np.exp(-np.arange(len(window))[::-1] / extractor.memory_frames)
        began_s = time.perf_counter()
        ivectors.append([recomputing.ivector(frames, weights) for frames in sides])
        times_s.append(time.perf_counter() - began_s)
    return times_s, ivectors


def main():
    for name, pattern in SOURCES.items():
        pipeline = load_pipeline(name)
        extractor = load_model(pipeline.shipped_bundle, pipeline).extractor
        hops = hops_of(pipeline, pattern)
        ours_s = peer_s = np.inf
        for _ in range(REPEATS):
            (our_times_s, found), (peer_times_s, expected) = (
                side(extractor, hops) for side in (ours, peer)
            )
            ours_s, peer_s = np.minimum(ours_s, our_times_s), np.minimum(peer_s, peer_times_s)
        np.testing.assert_allclose(found[:MEMORY_S], expected[:MEMORY_S], rtol=1e-9, atol=1e-9)
        ours_s, peer_s = ours_s[MEMORY_S:].mean(), peer_s[MEMORY_S:].mean()
        gaussians, features, dimension = extractor.variability.loadings.shape
        frames = np.mean([len(hop.frames) for hop in hops])
        print(
            f"{name}, {len(found[0])} x {frames:.0f} frames of {features} a hop, "
            f"{gaussians} Gaussians, dimension {dimension}: {1e6 * ours_s:.0f} µs a hop, "
            f"scikit-learn {1e6 * peer_s:.0f} µs, {peer_s / ours_s:.1f}x"
        )


if __name__ == "__main__":
    main()
