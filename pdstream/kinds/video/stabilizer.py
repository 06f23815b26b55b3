"""Removes a hand-held camera's drift from its pictures, to the nearest pixel."""

from functools import lru_cache

import cv2
import numpy as np

from pdstream.core.arrays import Integers, Pixels

STEPS = np.mgrid[-3:4, -3:4].reshape(2, -1).T
NEAR_STEPS = np.array([[-1, 0], [0, -1], [0, 0], [0, 1], [1, 0]])
GRID = (24, 32)
# The worst matches are left out, so that a walker before a blank wall is not followed.
MATCHED_SHARE = 0.8
# A shift must lessen the mismatch to this share, and by more than noise would.
CLEARLY_BETTER, LEAST_GAIN = 0.85, 0.15
RENEW_AFTER_S = 3.0
# Of the picture's shorter side. Farther off, the camera is being turned.
FARTHEST = 0.08


class Stabilizer:
    """Stabilises a hand-held camera's pictures, by whole-pixel shifts."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._reference: Pixels | None = None
        self._renewed_s, self._offset = 0.0, np.zeros(2, int)

    def push(self, t: float, picture: Pixels) -> Pixels | None:
        """Returns the picture shifted back into place, or None once the view has moved too far."""
        (rows, columns), grey = picture.shape[:2], picture[..., 0].ravel()
        places, farthest = _grid(rows, columns)
        if self._reference is not None:
            # The wide search is worth its time only if a step to some neighbour helps at all.
            for steps in (NEAR_STEPS, STEPS):
                offsets = self._offset + steps
                mismatches = _mismatches(grey[places + offsets @ [[columns], [1]]], self._reference)
                best, staying = mismatches.argmin(), mismatches[len(steps) // 2]
                if mismatches[best] > 0.98 * staying:
                    break
            if mismatches[best] < min(CLEARLY_BETTER * staying, staying - LEAST_GAIN):
                self._offset = offsets[best]
        if np.abs(self._offset).max() > farthest:
            return None
        if self._reference is None or t - self._renewed_s > RENEW_AFTER_S:
            self._reference, self._renewed_s = grey[places + self._offset @ [columns, 1]], t
        if not self._offset.any():
            return picture
        back = np.c_[np.eye(2), -self._offset[::-1]]
        size, flags = picture.shape[1::-1], cv2.INTER_NEAREST
        return np.asarray(cv2.warpAffine(picture, back, size, None, flags, cv2.BORDER_REPLICATE))


@lru_cache(maxsize=4)
def _grid(rows: int, columns: int) -> tuple[Integers, int]:
    """The pixels that are compared, and the largest offset that keeps them in the picture."""
    farthest = round(FARTHEST * min(rows, columns))
    margin = farthest + STEPS.max()
    down, across = (
        np.linspace(margin, size - 1 - margin, count).astype(int)
        for size, count in zip((rows, columns), GRID, strict=True)
    )
    return (down[:, None] * columns + across).ravel(), farthest


def _mismatches(candidates: Pixels, reference: Pixels) -> Pixels:
    differences = candidates.astype(np.float32) - reference
    differences -= np.median(differences[len(candidates) // 2])
    kept = round(MATCHED_SHARE * len(reference))
    return np.asarray(np.partition(np.abs(differences), kept, axis=1)[:, :kept].mean(axis=1))
