"""Graphs of all 18 insole channels, over 10 s windows each second, on one thread and on two."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.visibility_data import walks
from pdstream.core.threads import over_threads, thread_count
from pdstream.operators.visibility.features import VisibilityGraphs

RATE_HZ, WINDOW_S, HOPS = 100, 10, 20


def stream(walk):
    """For each second, its features, its processor time and its time on the clock."""
    graphs = VisibilityGraphs(WINDOW_S * RATE_HZ, RATE_HZ, over_threads)
    filled = (WINDOW_S - 1) * RATE_HZ
    graphs.push(walk[:filled])
    for second in np.split(walk[filled : filled + HOPS * RATE_HZ], HOPS):
        began_s = np.array([time.process_time(), time.perf_counter()])
        [features] = graphs.push(second)
        yield features, *([time.process_time(), time.perf_counter()] - began_s)


def main():
    recordings = walks(6)
    next(stream(recordings[0]))
    hops = {1: [], 2: []}
    for walk in recordings:
        for threads, found in hops.items():
            with threadpool_limits(threads):
                if thread_count() != threads:
                    raise SystemExit(f"This NumPy cannot be set to {threads} threads.")
                found += stream(walk)
    (one, processor_s, one_s), (two, _, two_s) = (zip(*hops[n], strict=True) for n in (1, 2))
    np.testing.assert_array_equal(one, two)
    print(
        f"18 channels, {len(one)} hops of {len(recordings)} walks: "
        f"{np.mean(processor_s):.1%} of one core, {max(processor_s):.1%} in the slowest second"
    )
    print(
        f"The median hop takes {1e3 * np.median(one_s):.1f} ms on one thread and "
        f"{1e3 * np.median(two_s):.1f} ms on two, {np.median(one_s) / np.median(two_s):.2f}x, "
        "with the same features"
    )


if __name__ == "__main__":
    main()
