"""Finds the regions of a foreground that may hold a person, and cuts out each figure."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from pdstream.core.arrays import Pixels
from pdstream.kinds.video.background import NEIGHBOURS, BackgroundModel
from pdstream.kinds.video.edges import between_edges, box, narrow_parts, near_body, sharp_edges
from pdstream.kinds.video.shadows import (
    LEGS_FROM,
    SHADOW_LIGHT,
    PixelChange,
    compare,
    without_shadows,
)

# As shares of the picture's height.
LEAST_FIGURE, BRIDGED_GAP = 0.12, 0.1
# As shares of the figure's.
STRIDE_REACH, LEAST_SPACING = 0.35, 0.12
# The paper bounds a silhouette where its projections fall to this share of their peak.
BOUND_SHARE = 0.02
# As shares of a mask's area.
LEAST_COLOURED, MOST_MISSING = 0.1, 0.1
# Of the body's usual difference from the room.
SHOE_SHARE = 0.4
# The share of a figure's rows with a sharp edge or a colour of their own. A shadow has fewer.
LEAST_BODY_ROWS = 0.5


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
    upright = box(BRIDGED_GAP * len(foreground), 3)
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


@dataclass(frozen=True)
class Figure:
    """One person's mask, with its place in the picture, its contrast and its share of shadow."""

    left: int
    top: int
    mask: Pixels
    contrast: float
    shadow_share: float

    @property
    def height(self) -> int:
        return len(self.mask)


def find_figure(
    picture: Pixels, background: BackgroundModel, rows: slice, columns: slice
) -> Figure | None:
    # A plane for each colour, which is faster to work on.
    crops = (each[rows, columns] for each in (picture, background.picture))
    seen, room = (np.array(cv2.split(crop), dtype=np.float32) for crop in crops)
    threshold = background.threshold
    change, edges = compare(seen, room, threshold), sharp_edges(seen[0], room[0], threshold)
    differs = (change.difference > threshold).view(np.uint8)
    differs = cv2.morphologyEx(differs, cv2.MORPH_OPEN, NEIGHBOURS)
    outlined, solid = (
        between_edges(differs, edges) | cv2.dilate(edges, box(5, 5)),
        differs & change.is_solid,
    )
    if not (known := outlined | solid).any():
        return None
    differs &= near_body(known, change.contrast, len(picture))
    used = np.flatnonzero(differs.any(axis=1))
    if len(used) < 4:
        return None
    height, legs = used[-1] - used[0], used[0] + round(LEGS_FROM * (used[-1] - used[0]))
    # Grey clothes darken a pale ground as a shadow does, and only their edges tell them apart.
    parts = narrow_parts(change.difference, threshold, height, legs) & outlined
    parts = cv2.morphologyEx(parts, cv2.MORPH_OPEN, box(3, 1))
    mask = without_shadows(differs, change)
    if _is_found_by_colour(mask, parts, change):
        parts[:] = 0
    mask = _body(mask | parts, height)
    if not mask.any():
        return None
    # Trousers that match the ground leave the shoes apart from the body.
    shoes = parts & (change.difference > SHOE_SHARE * np.median(change.difference[mask > 0]))
    mask[legs:] |= cv2.morphologyEx(shoes, cv2.MORPH_OPEN, NEIGHBOURS)[legs:]
    (top, bottom), (left, right) = _bounds(mask.sum(axis=1)), _bounds(mask.sum(axis=0))
    is_body = ((edges | solid) & cv2.dilate(mask, NEIGHBOURS))[top:bottom].any(axis=1)
    if is_body.mean() < LEAST_BODY_ROWS:
        return None
    typical = float(np.median((change.contrast * differs).max(axis=1)[used]))
    is_pale = change.is_shadowy & (change.light > SHADOW_LIGHT[1])
    cut, shadow_share = mask[top:bottom, left:right], float(is_pale[mask > 0].mean())
    return Figure(columns.start + left, rows.start + top, cut, typical, shadow_share)


def _is_found_by_colour(mask: Pixels, parts: Pixels, change: PixelChange) -> bool:
    """Whether a mask needs no help from edges, which would widen its outline by a pixel."""
    coloured, missing = mask & change.has_own_hue, parts > cv2.dilate(mask, NEIGHBOURS)
    area = mask.sum()
    return bool(coloured.sum() > LEAST_COLOURED * area and missing.sum() < MOST_MISSING * area)


def _body(mask: Pixels, height: int) -> Pixels:
    """The largest piece and those that nearly touch it, with small holes filled."""
    near = cv2.dilate(mask, box(0.2 * height, 0.04 * height))
    count, pieces = cv2.connectedComponents(near)
    sizes = np.bincount(pieces[mask > 0], minlength=count)
    filling = box(0.05 * height, 1)
    return closed(mask * (pieces == sizes.argmax()), filling)


def _bounds(projection: Pixels) -> tuple[int, int]:
    inside = np.flatnonzero(projection > BOUND_SHARE * projection.max())
    return int(inside[0]), int(inside[-1]) + 1
