"""How a graph's time and memory grow with its samples: on a real walk, and on the worst signals.

The very worst, at 10,000 samples, takes two minutes, and is run only with `--all`.
"""

import benchmarks.one_core  # noqa: F401  # isort: skip

import sys
import time
import tracemalloc

import numpy as np

from benchmarks.visibility_data import walks
from pdstream import visibility_features

LENGTHS = (1_000, 3_000, 10_000)


def bowl(count, noise):
    """Simulated. With no noise every sample sees every other; with some, a part of them."""
    jitter = np.random.default_rng(0).normal(size=count)
    return np.linspace(-1, 1, count) ** 2 + noise / count * jitter


def measure(signal):
    """The features, the processor time, and the most bytes that were allocated at once."""
    tracemalloc.start()
    began_s = time.process_time()
    features = visibility_features(signal)
    time_s, (_, peak_bytes) = time.process_time() - began_s, tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return features, time_s, peak_bytes


def main():
    [walk] = walks(1)
    signals = {
        "insole sensor": lambda count: walk[:count, 0],
        "insole total": lambda count: walk[:count, 16],
        "convex": lambda count: bowl(count, 0),
        "convex, faint noise": lambda count: bowl(count, 0.01),
        # Of the levels from 0.0004 to 40 that were tried, the slowest.
        "convex, worst noise": lambda count: bowl(count, 1),
    }
    visibility_features(walk[:1000, 0])
    for name, signal in signals.items():
        for count in LENGTHS[:-1] if "worst" in name and "--all" not in sys.argv else LENGTHS:
            features, time_s, peak_bytes = measure(signal(count))
            assert features["nodes"] == count
            assert name != "convex" or features["edges"] == count * (count - 1) // 2
            print(
                f"{name}, {count:,} samples: {features['edges']:,} edges, "
                f"{time_s:.3f} s, {peak_bytes / 1e6:.1f} MB",
                flush=True,
            )


if __name__ == "__main__":
    main()
