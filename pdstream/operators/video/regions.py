"""The parts of a foreground that may each hold a person."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from pdstream.arrays import Pixels

# As shares of the picture's height.
LEAST_FIGURE, BRIDGED_GAP = 0.12, 0.1
# As shares of the figure's.
STRIDE_REACH, LEAST_SPACING = 0.35, 0.12


class TrunkBox(NamedTuple):
    """The bounding box of one trunk, in pixels."""

    left: int
    right: int
    top: int
    bottom: int


def find_regions(foreground: Pixels) -> list[tuple[slice, slice]]:
    """A box around each upright thing, with room for its stride and for parts that hardly show."""
    cores, boxes = _joined(sorted(_cores(foreground))), []
    middles = [(before.right + after.left) // 2 for before, after in pairwise(cores)]
    for core, first, last in zip(
        cores, [0, *middles], [*middles, foreground.shape[1]], strict=False
    ):
        height = core.bottom - core.top
        reach, margin = round(STRIDE_REACH * height), 2 + round(0.15 * height)
        across = slice(max(first, core.left - reach), min(last, core.right + reach))
        boxes.append((slice(max(0, core.top - margin), core.bottom + margin), across))
    return boxes


def closed(mask: Pixels, kernel: Pixels) -> Pixels:
    """Morphological closing, padded so that nothing is joined to the picture's edge."""
    pad = len(kernel)
    padded = cv2.copyMakeBorder(mask, pad, pad, pad, pad, cv2.BORDER_CONSTANT, value=0)
    return np.asarray(cv2.morphologyEx(padded, cv2.MORPH_CLOSE, kernel)[pad:-pad, pad:-pad])


def _cores(foreground: Pixels) -> Iterator[TrunkBox]:
    """The trunks in each patch. Lower down, legs part and shadows join one person to another."""
    upright = np.ones((round(BRIDGED_GAP * len(foreground)) | 1, 3), np.uint8)
    patches = closed(cv2.morphologyEx(foreground, cv2.MORPH_OPEN, upright[:3, :1]), upright)
    for outline in cv2.findContours(patches, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(outline)
        if height >= LEAST_FIGURE * len(foreground):
            counts = patches[top : top + round(0.6 * height), left : left + width].sum(axis=0)
            tall = left + np.flatnonzero(counts >= 0.4 * counts.max())
            for run in np.split(tall, 1 + np.flatnonzero(np.diff(tall) > LEAST_SPACING * height)):
                yield TrunkBox(int(run[0]), int(run[-1]) + 1, top, top + height)


def _joined(cores: list[TrunkBox]) -> list[TrunkBox]:
    """Merges boxes that lie one above the other: clothes that match the wall split a body."""
    joined: list[TrunkBox] = []
    for core in cores:
        if joined and core.left <= joined[-1].right + 2:
            (left, right, top, bottom) = joined.pop()
            core = TrunkBox(
                left, max(right, core.right), min(top, core.top), max(bottom, core.bottom)
            )
        joined.append(core)
    return joined
