"""Background subtraction, with a model learnt while people walk through the room."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers, Pixels
from pdstream.kinds.video.stabilizer import shifted

# The paper's least difference, in grey levels. It rises with the noise.
LEAST_DIFFERENCE, NOISE_FACTOR = 10, 5.0
COLOUR_WEIGHT = 2
ADAPTING_S = 1.0
# What stays put for this long has become a part of the room.
SETTLING_S = 10.0
# More change than this is a camera that has moved, or a lamp that was switched.
LARGEST_SHARE, LARGEST_GAIN = 0.5, 2.5
# Of an outline. With more, a ghost is still joined to the person who is leaving it.
GHOSTLY_SHARE = 0.1
OUTLINE_POINTS = 200
NEIGHBOURS = np.ones((3, 3), np.uint8)


class BackgroundModel:
    """A model of the empty room, which adapts as the light changes. Pictures are YCrCb."""

    def __init__(self, pictures: Sequence[Pixels]) -> None:
        self._mean = _empty_room(pictures).astype(np.float32)
        self._covered_s = np.zeros(self._mean.shape[:2], np.float32)
        self._previous = pictures[0]
        self.picture: Pixels = pictures[0]
        self.threshold, self.has_ghost = float(LEAST_DIFFERENCE), False

    def follow(self, step: Integers, picture: Pixels) -> None:
        """Moves the model as the scene has moved, and learns the strip that came into view."""
        if not step.any():
            return
        self._mean, self._covered_s, self._previous = (
            shifted(each, step) for each in (self._mean, self._covered_s, self._previous)
        )
        is_new = np.ones(picture.shape[:2], bool)
        is_new[tuple(slice(max(0, by), by if by < 0 else None) for by in step)] = False
        # Someone at the edge reaches into the strip too.
        is_new &= self._covered_s == 0
        self._mean[is_new] = picture[is_new]

    def foreground(self, picture: Pixels, step_s: float) -> Pixels | None:
        """The foreground as a mask of 0 and 1, or None if the whole scene has changed."""
        if not 1 / LARGEST_GAIN < (gain := _gain(picture, self._mean)) < LARGEST_GAIN:
            return None
        self._mean[..., 0] *= gain
        self.picture = cv2.convertScaleAbs(self._mean)
        self.threshold = _threshold(picture, self.picture)
        # Each pixel may match a neighbour, so a tremor of the camera draws no edges.
        above = cv2.subtract(picture, cv2.dilate(self.picture, NEIGHBOURS))
        below = cv2.subtract(cv2.erode(self.picture, NEIGHBOURS), picture)
        mask: Pixels = (_contrast(cv2.max(above, below)) > self.threshold).view(np.uint8)
        if cv2.countNonZero(mask) > LARGEST_SHARE * mask.size:
            return None
        self._drop_ghosts(picture, mask)
        self._adapt(picture, mask, step_s)
        return mask

    def _drop_ghosts(self, picture: Pixels, mask: Pixels) -> None:
        """Removes ghosts: the false foreground left where someone had stood still.

        A ghost's edges are in the background, and not in the picture.
        """
        self.has_ghost = False
        for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
            if len(outline) < 12:
                continue
            x, y = outline[:: 1 + len(outline) // OUTLINE_POINTS, 0].T
            change = _contrast(cv2.absdiff(picture[y, x][None], self._previous[y, x][None]))[0]
            if (is_still := change <= self.threshold).mean() <= GHOSTLY_SHARE:
                continue
            old, new = _edges(self.picture, x, y), _edges(picture, x, y)
            if is_still.mean() > 0.9 and old.mean() > 1.5 * new.mean():
                hole = cv2.drawContours(np.zeros_like(mask), [outline], 0, 1, cv2.FILLED)
                inside = cv2.dilate(hole, NEIGHBOURS, iterations=2) > 0
                self._mean[inside] = self.picture[inside] = picture[inside]
                mask[inside] = 0
            elif is_still.mean() < 0.97 and np.ptp(y) > len(mask) / 8:
                is_ghostly = is_still & (old > 2 * new + self.threshold)
                self.has_ghost |= bool(is_ghostly.mean() > GHOSTLY_SHARE)

    def _adapt(self, picture: Pixels, mask: Pixels, step_s: float) -> None:
        self._covered_s = (self._covered_s + step_s) * mask
        near = cv2.dilate(mask, np.ones((9, 9), np.uint8))
        is_room = ((near == 0) | (self._covered_s > SETTLING_S)).view(np.uint8)
        cv2.accumulateWeighted(picture, self._mean, min(1.0, step_s / ADAPTING_S), is_room)
        self._previous = picture


def _empty_room(pictures: Sequence[Pixels]) -> Pixels:
    """Each pixel's median, over the pictures in which nothing moved in its column."""
    # A camera may start dark.
    usual = sorted(pictures, key=lambda picture: picture[..., 0].mean())[len(pictures) // 2]
    pictures = [picture for picture in pictures if 0.7 < _gain(picture, usual) < 1.4]
    stack = np.array(pictures).astype(np.uint16)
    for values, picture in zip(stack, pictures, strict=True):
        values[..., 0] = np.minimum(picture[..., 0] / _gain(picture, usual), 255)
    levelled = stack.astype(np.uint8)
    moved = np.array([_moved_columns(*pair) for pair in pairwise(levelled)])
    is_busy = np.zeros((len(stack), stack.shape[2]), bool)
    if len(moved):
        is_busy = np.r_[moved[:1], moved] & np.r_[moved, moved[-1:]]
    is_busy &= ~is_busy.all(axis=0)
    ranked = np.sort(np.where(is_busy[:, None, :, None], 256, stack), axis=0)
    middle = ((~is_busy).sum(axis=0) - 1) // 2
    room: Pixels = np.take_along_axis(ranked, middle[None, None, :, None], axis=0)[0]
    return room


def _moved_columns(before: Pixels, after: Pixels) -> Flags:
    changed = _contrast(cv2.absdiff(before, after)) > _threshold(before, after)
    columns = (changed.mean(axis=0) > 0.02).view(np.uint8)[None]
    return np.asarray(cv2.dilate(columns, np.ones((1, len(before) // 12 | 1), np.uint8))[0] > 0)


def _gain(picture: Pixels, reference: Pixels) -> float:
    ratios = (picture[::6, ::6, 0] + 1.0) / (reference[::6, ::6, 0] + 1.0)
    return float(np.median(ratios))


def _threshold(picture: Pixels, reference: Pixels) -> float:
    differences = np.abs(picture[::6, ::6, 0] - reference[::6, ::6, 0].astype(float))
    return max(LEAST_DIFFERENCE, NOISE_FACTOR * float(np.median(differences)))


def _contrast(differences: Pixels) -> Pixels:
    grey, red, blue = cv2.split(differences)
    return np.asarray(cv2.max(grey, cv2.convertScaleAbs(cv2.max(red, blue), alpha=COLOUR_WEIGHT)))


def _edges(picture: Pixels, x: Pixels, y: Pixels) -> Floats:
    width = picture.shape[1]
    places = y * width + x + np.array([[2], [2 * width], [-2], [-2 * width]])
    around = picture.reshape(-1, 3).take(places, axis=0, mode="clip").astype(np.float32)
    return np.asarray(np.abs(around[:2] - around[2:]).sum(axis=(0, 2)))
