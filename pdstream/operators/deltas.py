"""Incremental time derivatives of feature frames."""

import numpy as np

from pdstream.arrays import Floats
from pdstream.operators.compiled import compiled

REGRESSION_KERNEL = np.array([-2.0, -1.0, 0.0, 1.0, 2.0]) / 10


class Deltas:
    """Appends `order` regression derivatives to each frame, as Kaldi's `add-deltas` does.

    A frame comes out once the `2 * order` frames after it are in. The first frame stands in for
    those before the start.

    >>> Deltas(width=1, order=1).push(np.arange(6.0)[:, None]).round(2).tolist()
    [[0.0, 0.5], [1.0, 0.8], [2.0, 1.0], [3.0, 1.0]]
    """

    def __init__(self, width: int, order: int) -> None:
        self._width = width
        self._context = 2 * order
        kernels = [np.ones(1)]
        for _ in range(order):
            kernels.append(np.convolve(kernels[-1], REGRESSION_KERNEL))
        self._kernels = np.array([np.pad(k, self._context - len(k) // 2) for k in kernels])
        self.reset()

    def push(self, frames: Floats) -> Floats:
        if not len(self._held):
            self._held: Floats = np.repeat(frames[:1], self._context, axis=0)
        held = np.concatenate([self._held, frames], dtype=np.float64)
        count = max(0, len(held) - 2 * self._context)
        self._held = held[count:].copy()
        derivatives = np.zeros((count, len(self._kernels), self._width))
        _correlate(derivatives, held, self._kernels)
        return derivatives.reshape(count, len(self._kernels) * self._width)

    def reset(self) -> None:
        self._held = np.empty((0, self._width))


@compiled
def _correlate(derivatives: Floats, frames: Floats, kernels: Floats) -> None:
    count, orders, width = derivatives.shape
    for frame in range(count):
        for order in range(orders):
            for tap in range(kernels.shape[1]):
                weight, source = kernels[order, tap], frames[frame + tap]
                if weight:
                    for column in range(width):
                        derivatives[frame, order, column] += weight * source[column]
