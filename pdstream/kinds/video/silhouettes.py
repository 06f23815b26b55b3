"""Turns pictures into silhouettes. No picture leaves it, so no face is sent or stored."""

import math
from dataclasses import replace

import cv2
import numpy as np

from pdstream.core.arrays import Integers, Pixels
from pdstream.kinds.video.background import BackgroundModel
from pdstream.kinds.video.detections import SIDE, PersonDetection, View
from pdstream.kinds.video.figures import LEAST_FIGURE, Figure, find_figure, find_regions
from pdstream.kinds.video.shadows import HEAD_TO
from pdstream.kinds.video.stabilizer import Stabilizer, shifted

FEWEST_ROWS = 36
# Of the picture's width. Some cameras draw a dark border, behind which a person leaves.
BORDER = 0.01
# As shares of the figure's height.
TRUNK_ROWS, TRUNK_WIDTHS = (0.2, 0.5), (0.05, 0.38)
# The silhouette has 64 rows, and the paper took 15 pictures a second.
MOST_ROWS = 160
SHORTEST_STEP_S = 0.058
# The room is learnt from so long a start, whose pictures then come all at once.
LEARNING_S, LEARNING_PICTURES = 4.0, 21
RELEARN_AFTER_S = 0.5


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


class SilhouetteExtractor:
    """Extracts a person's silhouette from each picture, by background subtraction.

    It takes BGR pictures of any size, at any rate. Of more than 17 a second, it skips some.
    """

    def __init__(self, pixel_aspect: float = 1.0) -> None:
        self._pixel_aspect = pixel_aspect
        self.reset()

    def reset(self) -> None:
        self._background: BackgroundModel | None = None
        self._waiting: list[tuple[float, Pixels, Integers]] = []
        self._offset = np.zeros(2, int)
        self._taken_s = self._detected_s = -math.inf
        self._stabilizer, self._lost_s = Stabilizer(), 0.0
        self._shape: tuple[int, ...] = ()

    def wants(self, t: float) -> bool:
        return t - self._taken_s >= SHORTEST_STEP_S

    def push(self, t: float, picture: Pixels) -> list[PersonDetection]:
        if not self.wants(t):
            return []
        before = []
        if picture.shape != self._shape:
            before, self._shape = self.flush(), picture.shape
            self._background, self._stabilizer = None, Stabilizer()
        self._taken_s = t
        picture = self._prepared(picture)
        if (offset := self._stabilizer.push(t, picture)) is None:
            # Pictures from a turning camera cannot be used to learn the background.
            times_s = [*(taken_s for taken_s, *_ in self._waiting), t]
            self._waiting, self._shape = [], ()
            return before + [PersonDetection(taken_s, View.UNCLEAR) for taken_s in times_s]
        self._waiting.append((t, picture, offset))
        is_ready = self._background or t - self._waiting[0][0] >= LEARNING_S
        return before + (self.flush() if is_ready else [])

    def flush(self) -> list[PersonDetection]:
        """Processes the waiting pictures, as when a clip ends before the background is learnt."""
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return []
        if not self._background:
            chosen = np.unique(np.linspace(0, len(waiting) - 1, LEARNING_PICTURES).astype(int))
            self._offset = waiting[len(waiting) // 2][2]
            self._background = BackgroundModel(
                [shifted(waiting[index][1], self._offset - waiting[index][2]) for index in chosen]
            )
        detections = [self._detect(self._background, *each) for each in waiting]
        if self._lost_s > RELEARN_AFTER_S:
            self._background, self._lost_s = None, 0.0
        return detections

    def _prepared(self, picture: Pixels) -> Pixels:
        rows, columns = picture.shape[:2]
        scale = min(1.0, MOST_ROWS / min(rows, columns))
        size = max(1, round(columns * scale * self._pixel_aspect)), round(rows * scale)
        # Averaging is quick only by whole factors.
        while len(picture) >= 2 * size[1]:
            picture = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        if size != picture.shape[1::-1]:
            picture = cv2.resize(picture, size, interpolation=cv2.INTER_LINEAR)
        return np.asarray(cv2.GaussianBlur(cv2.cvtColor(picture, cv2.COLOR_BGR2YCrCb), (3, 3), 0))

    def _detect(
        self, background: BackgroundModel, t: float, picture: Pixels, offset: Integers
    ) -> PersonDetection:
        background.follow(offset - self._offset, picture)
        self._offset = offset
        step_s, self._detected_s = min(0.2, t - self._detected_s), t
        if (foreground := background.foreground(picture, step_s)) is None:
            self._lost_s += step_s
            return PersonDetection(t, View.UNCLEAR)
        self._lost_s = 0.0
        if background.has_ghost:
            return PersonDetection(t, View.SETTING_OFF)
        found = detect_person(t, picture, background, foreground)
        if found.view != View.WHOLE:
            return found
        down, across = offset / len(picture)
        return replace(found, x=found.x - across, y=found.y - down)
