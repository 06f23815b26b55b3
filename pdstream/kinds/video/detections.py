"""What is kept of each picture: a row with the silhouette, 64 by 64 bits, and where it stood."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pdstream.core.arrays import Flags, Floats
from pdstream.core.kind import Kind

KIND = "video"
SIDE = 64
WORDS = SIDE * SIDE // 32
CHANNELS = ("time", "view", "x", "y", "height", *(f"bits_{word}" for word in range(WORDS)))
UNITS = ("s", "code", *["picture_height"] * 3, *["bits"] * WORDS)
VIDEO_KIND = Kind(
    name=KIND,
    sensor="camera",
    channels=dict.fromkeys(CHANNELS[1:], ""),
    rates_hz=None,
    modality="gait",
    tracked_point="body",
)


class View(IntEnum):
    """What a picture shows. Only a whole person has a silhouette."""

    NOBODY = 0
    WHOLE = 1
    AT_EDGE = 2
    TOO_TALL = 3
    TOO_SMALL = 4
    SEVERAL = 5
    UNCLEAR = 6
    # From a place where they had become a part of the background.
    SETTING_OFF = 7


@dataclass(frozen=True)
class PersonDetection:
    """What was detected in one picture: the view, and a whole person's place and silhouette."""

    t: float
    view: View
    # The middle of the trunk, from the picture's left edge, and the feet, from its top.
    x: float = 0.0
    y: float = 0.0
    height: float = 0.0
    # A square as tall as the person, about `x`.
    silhouette: Flags | None = None

    def row(self) -> Floats:
        """Packs the detection into one row of `CHANNELS`.

        >>> sent = PersonDetection(0.5, View.WHOLE, 0.4, 0.9, 0.7, np.eye(SIDE, dtype=bool))
        >>> int(PersonDetection.of_row(sent.row()).silhouette.trace())
        64
        """
        bits = np.zeros(SIDE * SIDE, bool) if self.silhouette is None else self.silhouette
        words = np.packbits(bits).view(">u4")
        return np.concatenate([[self.t, self.view, self.x, self.y, self.height], words])

    @classmethod
    def of_row(cls, row: Floats) -> "PersonDetection":
        t, code, x, y, height = row[:5].tolist()
        if math.isnan(code):
            return cls(t, View.NOBODY)
        if code not in list(View) or not np.isfinite(row).all():
            return cls(t, View.UNCLEAR)
        if code != View.WHOLE:
            return cls(t, View(int(code)))
        words = row[5:].clip(0, 2**32 - 1).astype(">u4")
        silhouette = np.unpackbits(words.view(np.uint8)).reshape(SIDE, SIDE).astype(bool)
        if height <= 0 or not silhouette.any():
            return cls(t, View.UNCLEAR)
        return cls(t, View.WHOLE, x, y, height, silhouette)
