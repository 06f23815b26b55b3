"""Rolling statistics of feature vectors, on river's streaming quantiles."""

import numpy as np
from river import stats

from pdstream.core.arrays import Floats


class RollingQuantiles:
    """Tracks quantiles of each column over the most recent rows.

    `(rows, width)` in; after each row, `(quantiles, width)` over the last `memory` rows out.

    >>> RollingQuantiles(1, memory=3, quantiles=[0.5]).push(np.c_[[1, 9, 2, 3]]).ravel().tolist()
    [1.0, 5.0, 2.0, 3.0]
    """

    def __init__(self, width: int, memory: int, quantiles: list[float]) -> None:
        self._width = width
        self._memory = memory
        self._quantiles = quantiles
        self.reset()

    def push(self, rows: Floats) -> Floats:
        results = []
        for row in rows.tolist():
            for trackers in self._trackers:
                for tracker, value in zip(trackers, row, strict=True):
                    tracker.update(value)
                    results.append(tracker.get())
        return np.array(results, dtype=float).reshape(len(rows), len(self._quantiles), self._width)

    def reset(self) -> None:
        self._trackers = [
            [stats.RollingQuantile(quantile, self._memory) for _ in range(self._width)]
            for quantile in self._quantiles
        ]
