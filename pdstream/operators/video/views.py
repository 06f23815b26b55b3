"""Decides whether a picture shows one whole person, and scales their silhouette."""

import cv2
import numpy as np

from pdstream.arrays import Pixels
from pdstream.operators.video.background import BackgroundModel
from pdstream.operators.video.figures import HEAD_TO, Figure, find_figure
from pdstream.operators.video.regions import LEAST_FIGURE, find_regions
from pdstream.operators.video.sightings import SIDE, PersonDetection, View

FEWEST_ROWS = 36
# Of the picture's width. Some cameras draw a dark border, behind which a person leaves.
BORDER = 0.01
# As shares of the figure's height.
TRUNK_ROWS, TRUNK_WIDTHS = (0.2, 0.5), (0.05, 0.38)


def detect_person(
    t: float, picture: Pixels, background: BackgroundModel, foreground: Pixels
) -> PersonDetection:
    found = [find_figure(picture, background, *box) for box in find_regions(foreground)]
    figures = [each for each in found if each and each.height >= LEAST_FIGURE * len(picture)]
    if not figures:
        return PersonDetection(t, View.NOBODY)
    main = max(figures, key=lambda each: each.contrast * each.mask.sum())
    if any(_is_second_person(other, main) for other in figures if other is not main):
        return PersonDetection(t, View.SEVERAL)
    if (view := _view(main, *picture.shape[:2])) != View.WHOLE:
        return PersonDetection(t, view)
    trunk = _trunk(main).sum(axis=0)
    middle, scale = np.average(np.arange(len(trunk)) + 0.5, weights=trunk), main.height / SIDE
    blurred = cv2.GaussianBlur(np.pad(main.mask, [(0, 0), (4, 4)]) * 255, (0, 0), 0.3 * scale)
    source = [[scale, 0, 4 + middle - (SIDE - 1) / 2 * scale - 0.5], [0, scale, scale / 2 - 0.5]]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    square = cv2.warpAffine(blurred, np.array(source), (SIDE, SIDE), flags=flags) > 127
    place = main.left + middle, main.top + main.height, main.height
    x, y, height = np.array(place) / len(picture)
    return PersonDetection(t, view, x, y, height, square)


def _trunk(figure: Figure) -> Pixels:
    return figure.mask[slice(*(round(share * figure.height) for share in TRUNK_ROWS))]


def _trunk_width(figure: Figure) -> float:
    return float(np.median(_trunk(figure).sum(axis=1))) / figure.height


def _is_second_person(other: Figure, main: Figure) -> bool:
    is_shadow = other.shadow_share > 0.8 and other.contrast < 0.5 * main.contrast
    is_sizeable = other.height > 0.5 * main.height and other.mask.sum() > 0.2 * main.mask.sum()
    # A door frame draws a thin line when the camera drifts.
    return bool(is_sizeable and not is_shadow and _trunk_width(other) > 1.5 * TRUNK_WIDTHS[0])


def _has_two_heads(figure: Figure) -> bool:
    band = figure.mask[round(0.04 * figure.height) : round(HEAD_TO * figure.height)]
    columns = np.flatnonzero(band.mean(axis=0) > 0.6)
    runs = np.split(columns, 1 + np.flatnonzero(np.diff(columns) > 0.05 * figure.height))
    return sum(len(run) > 0.06 * figure.height for run in runs) > 1


def _view(figure: Figure, rows: int, columns: int) -> View:
    if min(figure.left, columns - figure.left - figure.mask.shape[1]) < BORDER * columns:
        return View.AT_EDGE
    is_head_cut = figure.top == 0 and figure.mask[0].sum() > 0.1 * figure.height
    if is_head_cut or figure.top + figure.height >= rows:
        return View.TOO_TALL
    narrowest, widest = TRUNK_WIDTHS
    width = _trunk_width(figure)
    if width > 0.7 * widest and _has_two_heads(figure):
        return View.SEVERAL
    if not narrowest < width < widest or figure.mask.any(axis=1).mean() < 0.7:
        return View.UNCLEAR
    return View.TOO_SMALL if figure.height < FEWEST_ROWS else View.WHOLE
