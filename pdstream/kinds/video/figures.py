"""Finds the regions of a foreground that may hold a person, and cuts out each figure."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from pdstream.core.arrays import Floats, Pixels
from pdstream.kinds.video.background import NEIGHBOURS, BackgroundModel

# As shares of the picture's height.
LEAST_FIGURE, BRIDGED_GAP = 0.12, 0.1
# As shares of the figure's.
STRIDE_REACH, LEAST_SPACING = 0.35, 0.12
# As shares of the figure's height.
HEAD_TO, LEGS_FROM, FLOOR_SHADOW = 0.15, 0.75, 0.07
SHOULDERS, NEARBY_ROWS = 0.28, 0.24
EDGE_PIXELS = 7
# The paper bounds a silhouette where its projections fall to this share of their peak.
BOUND_SHARE = 0.02
# A shadow keeps a surface's hue, and this share of its light or more.
SHADOW_LIGHT, SHADOW_WEIGHT = (0.3, 0.6), 0.4
# Of the strongest contrast in the rows nearby.
ROW_SHARE = 0.4
# What is darkened so little needs a larger share: it is likely a shadow on the wall.
FAINT_LIGHT, FAINT_ROW_SHARE = 0.78, 0.65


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
    difference, contrast, is_shadowy = _contrasts(seen, room, background.threshold)
    differs = (difference > background.threshold).view(np.uint8)
    differs = cv2.morphologyEx(differs, cv2.MORPH_OPEN, NEIGHBOURS)
    used = np.flatnonzero(differs.any(axis=1))
    if len(used) < 4:
        return None
    height, legs = used[-1] - used[0], used[0] + round(LEGS_FROM * (used[-1] - used[0]))
    peaks = (contrast * differs).max(axis=1)
    typical = float(np.median(peaks[used]))
    # Rows below the feet and above the head may hold nothing but shadow.
    head, of_shadow, of_faint = (
        used[0] + round(HEAD_TO * height),
        np.zeros_like(peaks),
        peaks.copy(),
    )
    of_thighs = np.median(peaks[(used[0] + 2 * legs) // 3 : legs + 1])
    of_shadow[legs:] = peaks[legs:].clip(0.8 * of_thighs)
    of_faint[:head] = 0.5 * typical
    is_faint = is_shadowy & (seen[0] > FAINT_LIGHT * room[0])
    # A pale shirt shares some rows with dark trousers, and must not be judged by them.
    reach = np.ones((round(NEARBY_ROWS * height) | 1, 1), np.uint8)
    is_clothed = (peaks > 0) & (np.arange(len(peaks)) > used[0] + SHOULDERS * height)
    nearby = cv2.erode(np.where(is_clothed, peaks, peaks.max())[:, None], reach)
    mask = differs * (contrast > ROW_SHARE * np.minimum(nearby, peaks[:, None]))
    mask &= ~(is_shadowy & (contrast < ROW_SHARE * of_shadow[:, None]))
    mask &= ~(is_faint & (contrast < FAINT_ROW_SHARE * np.maximum(peaks, of_faint)[:, None]))
    # The outline belongs half-way down a blurred edge.
    across = np.ones((1, EDGE_PIXELS), np.uint8)
    mask &= cv2.erode(mask, across) | (contrast >= 0.5 * cv2.dilate(contrast, across))
    # A shin stands up from the floor, where a shadow lies flat.
    upright = np.ones((round(FLOOR_SHADOW * height) | 1, 1), np.uint8)
    standing = cv2.morphologyEx(mask, cv2.MORPH_OPEN, upright, borderValue=0)
    mask[legs:] &= standing[legs:] | ~is_shadowy[legs:]
    mask = _body(_without_side_shadows(mask, is_shadowy), height)
    if not mask.any():
        return None
    (top, bottom), (left, right) = _bounds(mask.sum(axis=1)), _bounds(mask.sum(axis=0))
    is_pale = is_shadowy & (seen[0] > SHADOW_LIGHT[1] * room[0])
    cut, shadow_share = mask[top:bottom, left:right], float(is_pale[mask > 0].mean())
    return Figure(columns.start + left, rows.start + top, cut, typical, shadow_share)


def _contrasts(seen: Floats, room: Floats, threshold: float) -> tuple[Floats, Floats, Pixels]:
    """The plain difference, that with shadows played down, and where they may be."""
    light = (seen[0] + 1) / (room[0] + 1)
    red, blue = (np.abs(seen[c] - 128 - np.minimum(light, 1) * (room[c] - 128)) for c in (1, 2))
    grey, hue = np.abs(seen[0] - room[0]), 2.5 * np.maximum(red, blue)
    darkest, lightest = SHADOW_LIGHT
    likeness = np.clip((light - darkest) / (lightest - darkest), 0, 1) * (light < 1)
    contrast = np.maximum(grey * (1 - (1 - SHADOW_WEIGHT) * likeness), hue)
    return np.maximum(grey, hue), contrast, (likeness > 0.4) & (hue < 2 * threshold)


def _without_side_shadows(mask: Pixels, is_shadowy: Pixels) -> Pixels:
    """Drops the loose, shadowy pieces that do not lie over or under the largest piece."""
    count, pieces, boxes, centres = cv2.connectedComponentsWithStats(mask)
    if count < 3:
        return mask
    sizes = boxes[:, cv2.CC_STAT_AREA]
    _, top, _, height = boxes[largest := 1 + sizes[1:].argmax(), :4]
    upper = np.flatnonzero((pieces[top : top + 1 + height // 4] == largest).any(axis=0))
    is_aside = (centres[:, 0] < upper[0] - 1) | (centres[:, 0] > upper[-1] + 1)
    is_shadow = np.bincount(pieces[is_shadowy], minlength=count) > 0.8 * sizes
    is_dropped = is_aside & is_shadow & (centres[:, 1] < top + height / 2)
    is_dropped[largest] = False
    return np.asarray(mask * ~is_dropped.take(pieces))


def _body(mask: Pixels, height: int) -> Pixels:
    """The largest piece and those that nearly touch it, with small holes filled."""
    near = cv2.dilate(mask, np.ones((round(0.2 * height) | 1, round(0.04 * height) | 1), np.uint8))
    count, pieces = cv2.connectedComponents(near)
    sizes = np.bincount(pieces[mask > 0], minlength=count)
    filling = np.ones((round(0.05 * height) | 1, 1), np.uint8)
    return closed(mask * (pieces == sizes.argmax()), filling)


def _bounds(projection: Pixels) -> tuple[int, int]:
    inside = np.flatnonzero(projection > BOUND_SHARE * projection.max())
    return int(inside[0]), int(inside[-1]) + 1
