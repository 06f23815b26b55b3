"""The 13 graph features of real signals, against ts2vg with igraph, on one core."""

import benchmarks.one_core  # noqa: F401  # isort: skip

import time

import numpy as np
import soundfile
from scipy import stats
from ts2vg import NaturalVG

from benchmarks.visibility_data import files, some, walks
from pdstream import visibility_features
from pdstream_pipelines.speech.syllables import rms_envelope

# For each length, the windows of each kind. The peer takes seconds for a long one.
WINDOWS = {1000: (48, 12, 24, 12), 3000: (6, 4, 6, 4)}


def signals():
    insoles = walks(7)
    [healthy], [patient] = files("imu-mocap/imu_*", 1), files("imu-freezing/pt6_visit_6_*", 1)
    imus = [np.loadtxt(file, delimiter=",", skiprows=1000)[:, 1:13] for file in (healthy, patient)]
    # The recordings of syllables are too short: 1,000 samples of envelope are 12.5 s.
    readings = files("speech-italian/*read_text*", 12)
    return {
        "insole sensors": [channel for walk in insoles for channel in walk.T[:16]],
        "insole totals": [channel for walk in insoles for channel in walk.T[16:]],
        "IMU channels": [channel for imu in imus for channel in imu.T],
        "speech envelopes": [rms_envelope(soundfile.read(file)[0]) for file in readings],
    }


def peer_features(window):
    """The peer at its best: one search gives it both the path length and the diameter."""
    graph, others = NaturalVG().build(window).as_igraph(), len(window) - 1
    lengths = graph.path_length_hist(directed=False)
    diameter = max(length for length, _, pairs in lengths.bins() if pairs)
    clustering = graph.transitivity_avglocal_undirected(mode="zero")
    features = [graph.vcount(), graph.ecount(), lengths.mean, diameter, clustering]
    for values in (
        np.divide(graph.degree(), others),
        np.divide(graph.betweenness(), others * (others - 1) / 2),
    ):
        features += [of(values) for of in (np.mean, np.median, stats.skew, stats.kurtosis)]
    return features


def timed(function, window):
    began_s = time.process_time()
    features = function(window)
    return time.process_time() - began_s, features


def compare(name, windows):
    ours_s = peer_s = 0.0
    ratios = []
    for window in windows:
        our_time_s, found = timed(visibility_features, window)
        peer_time_s, expected = timed(peer_features, window)
        np.testing.assert_allclose(list(found.values()), expected, rtol=1e-9, atol=1e-12)
        ours_s, peer_s = ours_s + our_time_s, peer_s + peer_time_s
        ratios.append(peer_time_s / our_time_s)
    print(
        f"{name}, {len(windows)} windows of {len(windows[0]):,}: "
        f"{1e3 * ours_s / len(windows):.1f} ms each, "
        f"ts2vg with igraph {1e3 * peer_s / len(windows):,.0f} ms, {peer_s / ours_s:.0f}x "
        f"(least {min(ratios):.0f}x)",
        flush=True,
    )


def main():
    kinds = signals()
    for function in (visibility_features, peer_features):
        function(kinds["insole totals"][0][:1000].copy())
    for length, counts in WINDOWS.items():
        for (name, channels), count in zip(kinds.items(), counts, strict=True):
            windows = [channel[:length].copy() for channel in channels if len(channel) >= length]
            compare(name, some(windows, count))
    print("Every feature of every window agrees to 1e-9.")


if __name__ == "__main__":
    main()
