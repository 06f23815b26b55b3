"""The 13 graph features of real 1,000-sample insole windows, against ts2vg with igraph."""

import benchmarks.one_core  # noqa: F401  # isort: skip

import time

import numpy as np

from pdstream import visibility_features
from tests.oracles import ts2vg_features
from tests.support import DATA

WALKS = 6


def timed(function, window):
    began_s = time.perf_counter()
    features = function(window)
    return time.perf_counter() - began_s, list(features.values())


def main():
    files = sorted((DATA / "gaitpdb").glob("*_01.txt*"))
    if not files:
        raise SystemExit(f"No walks in {DATA / 'gaitpdb'}. Set PDSTREAM_DATA.")
    tables = [np.loadtxt(file)[1000:2000] for file in files[:: len(files) // WALKS][:WALKS]]
    for function in (visibility_features, ts2vg_features):
        function(tables[0][:, 1])
    for name, columns in (("single sensors", slice(1, 17)), ("totals", slice(17, 19))):
        windows = [window for table in tables for window in table[:, columns].T]
        ours_s = peer_s = 0.0
        for window in windows:
            (our_time_s, found), (peer_time_s, expected) = (
                timed(function, window) for function in (visibility_features, ts2vg_features)
            )
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
            ours_s, peer_s = ours_s + our_time_s, peer_s + peer_time_s
        print(
            f"{name}, {len(windows)} windows: {1e3 * ours_s / len(windows):.1f} ms each, "
            f"ts2vg with igraph {1e3 * peer_s / len(windows):.0f} ms, {peer_s / ours_s:.1f}x"
        )


if __name__ == "__main__":
    main()
