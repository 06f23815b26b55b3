"""The real recordings that the graph benchmarks share."""

import numpy as np

from harness.support import DATA


def some(items, count):
    return [items[place * len(items) // count] for place in range(count)]


def files(pattern, count):
    found = sorted(DATA.glob(pattern))
    if not found:
        raise SystemExit(f"Nothing matches {DATA / pattern}. Set PDSTREAM_DATA.")
    return some(found, count)


def walks(count):
    """`(time, 18)` of each, from its tenth second."""
    return [np.loadtxt(file)[1000:, 1:] for file in files("gaitpdb/*_01.txt*", count)]
