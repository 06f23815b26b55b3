"""Sorts detections into passes: stretches in which one whole person crosses the view."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers
from pdstream.kinds.video.detections import SIDE, PersonDetection

LONGEST_GAP_S, SHORTEST_PASS_S, SPEED_REACH_S = 0.45, 0.9, 0.35
# In the person's heights, and those a second.
LARGEST_JUMP, SLOWEST_WALK, SLOWEST_APPROACH = 0.5, 0.05, 0.07
# An outline that differs so much from those around it has lost or gained a part.
ODD_HEIGHT, ODD_AREA = 0.1, 0.35
# In picture heights, for a usual lens. It turns growth into speed towards the camera.
FOCAL_LENGTH = 1.2
STEEPEST_SLOPE = 0.6


@dataclass(frozen=True)
class PersonTrack:
    """Successive detections of one whole person."""

    detections: Sequence[PersonDetection]

    def __getitem__(self, indices: Integers) -> "PersonTrack":
        return PersonTrack([self.detections[index] for index in indices])

    @cached_property
    def times_s(self) -> Floats:
        return np.array([each.t for each in self.detections])

    @cached_property
    def heights(self) -> Floats:
        return np.array([each.height for each in self.detections])

    @cached_property
    def places(self) -> Floats:
        return np.array([each.x for each in self.detections])

    @cached_property
    def silhouettes(self) -> Flags:
        """The silhouettes, all facing right."""
        squares = np.array([each.silhouette for each in self.detections])
        return squares if self.speed >= 0 else squares[:, :, ::-1]

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0])

    @cached_property
    def speed(self) -> float:
        """The speed to the right, in the person's heights a second."""
        return _slope(self.times_s, self.places) / float(np.median(self.heights))

    @property
    def is_head_on(self) -> bool:
        """Whether it leads towards the camera or away, more than a side view allows."""
        growth = abs(_slope(self.times_s, np.log(self.heights)))
        # To a camera that is high up, it is rather the feet that move up or down the picture.
        climb = abs(_slope(self.times_s, np.array([each.y for each in self.detections])))
        height = float(np.median(self.heights))
        approach = max(growth * FOCAL_LENGTH, climb) / height
        is_steep = approach > max(SLOWEST_APPROACH, STEEPEST_SLOPE * abs(self.speed))
        # The head bobs by a few hundredths with each step.
        return is_steep and max(growth, climb / height) * self.duration_s > 0.08


def find_tracks(detections: Sequence[PersonDetection]) -> list[PersonTrack]:
    if not detections:
        return []
    whole = PersonTrack(detections)
    is_break = np.diff(whole.times_s) > LONGEST_GAP_S
    is_break |= np.abs(np.diff(whole.places)) > LARGEST_JUMP * whole.heights[1:]
    return [
        whole[run] for run in np.split(np.arange(len(detections)), 1 + np.flatnonzero(is_break))
    ]


def find_passes(track: PersonTrack) -> list[PersonTrack]:
    """Splits a track into passes. Standing, turning and the slow steps around them are left out."""
    lags_s = track.times_s - track.times_s[:, None]
    areas = track.silhouettes[:, : SIDE // 2].sum(axis=(1, 2)) + 1
    is_valid, is_around = np.ones(len(areas), dtype=bool), np.abs(lags_s) <= 1
    for values, most in ((track.heights, ODD_HEIGHT), (areas, ODD_AREA)):
        ranked = np.sort(np.where(is_around, values, np.inf), axis=1)
        usual = ranked[np.arange(len(values)), is_around.sum(axis=1) // 2]
        is_valid &= np.abs(values / usual - 1) < most
    if is_valid.sum() < 3:
        return []
    track, lags_s = track[np.flatnonzero(is_valid)], lags_s[is_valid][:, is_valid]
    near = np.abs(lags_s) <= SPEED_REACH_S
    centred_s = near * (
        lags_s - (near * lags_s).sum(axis=1, keepdims=True) / near.sum(axis=1)[:, None]
    )
    speeds = centred_s @ track.places / ((centred_s**2).sum(axis=1) + 1e-9) / track.heights
    slowest = max(SLOWEST_WALK, 0.4 * float(np.quantile(np.abs(speeds), 0.75)))
    ways = np.sign(speeds) * (np.abs(speeds) > slowest)
    runs = np.split(np.arange(len(ways)), 1 + np.flatnonzero(np.diff(ways)))
    passes = (track[run] for run in runs if ways[run[0]])
    return [each for each in passes if each.duration_s >= SHORTEST_PASS_S and not each.is_head_on]


def _slope(times_s: Floats, values: Floats) -> float:
    """The slope between the medians of the first and last thirds, robust to a few bad outlines."""
    third = max(1, len(values) // 3)
    rise, run_s = (np.median(each[-third:]) - np.median(each[:third]) for each in (values, times_s))
    return float(rise / run_s) if run_s else 0.0
