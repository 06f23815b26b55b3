"""Tells a body from its shadows by light and colour."""

from typing import NamedTuple

import cv2
import numpy as np

from pdstream.core.arrays import Flags, Floats, Pixels
from pdstream.kinds.video.edges import EDGE_PIXELS, box, is_past_half_way

# As shares of the figure's height.
HEAD_TO, LEGS_FROM, FLOOR_SHADOW = 0.15, 0.75, 0.07
SHOULDERS, NEARBY_ROWS = 0.28, 0.24
# A shadow keeps a surface's hue, and this share of its light or more.
SHADOW_LIGHT, SHADOW_WEIGHT = (0.3, 0.6), 0.4
# Of the strongest contrast in the rows nearby.
ROW_SHARE = 0.4
# What is darkened so little needs a larger share: it is likely a shadow on the wall.
FAINT_LIGHT, FAINT_ROW_SHARE = 0.78, 0.65


class PixelChange(NamedTuple):
    """How each pixel of a picture differs from the empty room."""

    difference: Floats
    # The difference, with shadows played down.
    contrast: Floats
    # As a share of the room's.
    light: Floats
    is_shadowy: Flags
    has_own_hue: Flags
    # Too dark for a shadow, or of another colour.
    is_solid: Flags


def compare(seen: Floats, room: Floats, threshold: float) -> PixelChange:
    """Compares two pictures, each given as planes of Y, Cr and Cb."""
    light = (seen[0] + 1) / (room[0] + 1)
    red, blue = (np.abs(seen[c] - 128 - np.minimum(light, 1) * (room[c] - 128)) for c in (1, 2))
    grey, hue = np.abs(seen[0] - room[0]), 2.5 * np.maximum(red, blue)
    darkest, lightest = SHADOW_LIGHT
    likeness = np.clip((light - darkest) / (lightest - darkest), 0, 1) * (light < 1)
    contrast = np.maximum(grey * (1 - (1 - SHADOW_WEIGHT) * likeness), hue)
    has_own_hue = hue >= 2 * threshold
    is_shadowy, is_solid = (likeness > 0.4) & ~has_own_hue, (light < darkest) | has_own_hue
    return PixelChange(np.maximum(grey, hue), contrast, light, is_shadowy, has_own_hue, is_solid)


def without_shadows(differs: Pixels, change: PixelChange) -> Pixels:
    """Drops from a mask what only darkens the room, if it is weak beside the body or lies flat."""
    contrast, is_shadowy = change.contrast, change.is_shadowy
    used = np.flatnonzero(differs.any(axis=1))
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
    is_faint = is_shadowy & (change.light > FAINT_LIGHT)
    # A pale shirt shares some rows with dark trousers, and must not be judged by them.
    reach = box(NEARBY_ROWS * height, 1)
    is_clothed = (peaks > 0) & (np.arange(len(peaks)) > used[0] + SHOULDERS * height)
    nearby = cv2.erode(np.where(is_clothed, peaks, peaks.max())[:, None], reach)
    mask = differs * (contrast > ROW_SHARE * np.minimum(nearby, peaks[:, None]))
    mask &= ~(is_shadowy & (contrast < ROW_SHARE * of_shadow[:, None]))
    mask &= ~(is_faint & (contrast < FAINT_ROW_SHARE * np.maximum(peaks, of_faint)[:, None]))
    mask &= cv2.erode(mask, box(1, EDGE_PIXELS)) | is_past_half_way(contrast)
    # A shin stands up from the floor, where a shadow lies flat.
    upright = box(FLOOR_SHADOW * height, 1)
    standing = cv2.morphologyEx(mask, cv2.MORPH_OPEN, upright, borderValue=0)
    mask[legs:] &= standing[legs:] | ~is_shadowy[legs:]
    return _without_side_shadows(mask, is_shadowy)


def _without_side_shadows(mask: Pixels, is_shadowy: Flags) -> Pixels:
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
