"""Measures a hand-held camera's drift, to the nearest pixel."""

from collections import deque
from functools import lru_cache

import cv2
import numpy as np

from pdstream.core.arrays import Integers, Pixels

STEPS = np.mgrid[-3:4, -3:4].reshape(2, -1).T
NEAR_STEPS = np.array([[-1, 0], [0, -1], [0, 0], [0, 1], [1, 0]])
GRID, DETAIL_PIXELS = (24, 32), (9, 9)
# The worst matches are left out, so that a walker before a blank wall is not followed.
MATCHED_SHARE = 0.8
# A shift must lessen the mismatch to this share, and by more than noise would.
CLEARLY_BETTER, LEAST_GAIN = 0.85, 0.15
RENEW_AFTER_S = 3.0
# In pixels. Farther from the reference, too little of the grid would stay in the picture.
RENEW_BEYOND = 6
# A view that moves by this share of its shorter side, in this time, is being turned.
PAN_SHARE, PAN_S = 0.2, 3.0


class Stabilizer:
    """Follows a hand-held camera's drift, in whole pixels."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._reference: Pixels | None = None
        self._renewed_s = 0.0
        self._offset = self._renewed_at = np.zeros(2, int)
        self._recent: deque[tuple[float, Integers]] = deque()

    def push(self, t: float, picture: Pixels) -> Integers | None:
        """Returns how far the scene has moved down and right, or None if the camera pans."""
        (rows, columns), grey = picture.shape[:2], picture[..., 0].astype(np.float32)
        # Only detail is matched. On a blank wall, a passing shadow would be followed.
        grey = (grey - cv2.blur(grey, DETAIL_PIXELS)).ravel()
        places = _grid(rows, columns)
        if self._reference is not None:
            # The wide search is worth its time only if a step to some neighbour helps at all.
            for steps in (NEAR_STEPS, STEPS):
                shifts = (self._offset - self._renewed_at + steps) @ [[columns], [1]]
                mismatches = _mismatches(grey[places + shifts], self._reference)
                best, staying = mismatches.argmin(), mismatches[len(steps) // 2]
                if mismatches[best] > 0.98 * staying:
                    break
            if mismatches[best] < min(CLEARLY_BETTER * staying, staying - LEAST_GAIN):
                self._offset = self._offset + steps[best]
        is_far = np.abs(self._offset - self._renewed_at).max() > RENEW_BEYOND
        if self._reference is None or is_far or t - self._renewed_s > RENEW_AFTER_S:
            self._reference, self._renewed_s, self._renewed_at = grey[places], t, self._offset
        self._recent.append((t, self._offset))
        while t - self._recent[0][0] > PAN_S:
            self._recent.popleft()
        is_panning = np.abs(self._offset - self._recent[0][1]).max() > PAN_SHARE * min(
            rows, columns
        )
        return None if is_panning else self._offset


def shifted(picture: Pixels, offset: Integers) -> Pixels:
    """The picture moved down and right. What comes into view repeats its edge."""
    if not offset.any():
        return picture
    move, size = np.c_[np.eye(2), offset[::-1]], picture.shape[1::-1]
    return np.asarray(
        cv2.warpAffine(picture, move, size, None, cv2.INTER_NEAREST, cv2.BORDER_REPLICATE)
    )


@lru_cache(maxsize=4)
def _grid(rows: int, columns: int) -> Integers:
    """The pixels that are compared. They stay in the picture at every shift that is tried."""
    margin = RENEW_BEYOND + STEPS.max()
    down, across = (
        np.linspace(margin, size - 1 - margin, count).astype(int)
        for size, count in zip((rows, columns), GRID, strict=True)
    )
    return np.asarray((down[:, None] * columns + across).ravel())


def _mismatches(candidates: Pixels, reference: Pixels) -> Pixels:
    differences = candidates.astype(np.float32) - reference
    differences -= np.median(differences[len(candidates) // 2])
    kept = round(MATCHED_SHARE * len(reference))
    return np.asarray(np.partition(np.abs(differences), kept, axis=1)[:, :kept].mean(axis=1))
