"""Turns pictures into silhouettes. No picture leaves it, so no face is sent or stored."""

import math

import cv2
import numpy as np

from pdstream.arrays import Pixels
from pdstream.operators.video.background import BackgroundModel
from pdstream.operators.video.sightings import PersonDetection, View
from pdstream.operators.video.steadier import Stabilizer
from pdstream.operators.video.views import detect_person

# The silhouette has 64 rows, and the paper took 15 pictures a second.
MOST_ROWS = 160
SHORTEST_STEP_S = 0.058
# The room is learnt from so long a start, whose pictures then come all at once.
LEARNING_S, LEARNING_PICTURES = 4.0, 21
RELEARN_AFTER_S = 0.5


class SilhouetteExtractor:
    """Extracts a person's silhouette from each picture, by background subtraction.

    It takes BGR pictures of any size, at any rate. Of more than 17 a second, it skips some.
    """

    def __init__(self, pixel_aspect: float = 1.0) -> None:
        self._pixel_aspect = pixel_aspect
        self.reset()

    def reset(self) -> None:
        self._background: BackgroundModel | None = None
        self._waiting: list[tuple[float, Pixels]] = []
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
        if (steady := self._stabilizer.push(t, self._prepared(picture))) is None:
            # Pictures from a turning camera cannot be used to learn the background.
            times_s = [*(taken_s for taken_s, _ in self._waiting), t]
            self._waiting, self._shape = [], ()
            return before + [PersonDetection(taken_s, View.UNCLEAR) for taken_s in times_s]
        self._waiting.append((t, steady))
        is_ready = self._background or t - self._waiting[0][0] >= LEARNING_S
        return before + (self.flush() if is_ready else [])

    def flush(self) -> list[PersonDetection]:
        """Processes the waiting pictures, as when a clip ends before the background is learnt."""
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return []
        if not self._background:
            chosen = np.unique(np.linspace(0, len(waiting) - 1, LEARNING_PICTURES).astype(int))
            self._background = BackgroundModel([waiting[index][1] for index in chosen])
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

    def _detect(self, background: BackgroundModel, t: float, picture: Pixels) -> PersonDetection:
        step_s, self._detected_s = min(0.2, t - self._detected_s), t
        if (foreground := background.foreground(picture, step_s)) is None:
            self._lost_s += step_s
            return PersonDetection(t, View.UNCLEAR)
        self._lost_s = 0.0
        if background.has_ghost:
            return PersonDetection(t, View.SETTING_OFF)
        return detect_person(t, picture, background, foreground)
