"""Silhouettes that lack a part, as when trousers match the ground."""

import cv2
import numpy as np
import pytest

from pdstream.core.frames import Frame
from pdstream.kinds.video.detections import SIDE, PersonDetection, View
from pdstream.recordings.formats.video import STREAM
from pdstream_pipelines.video.pipeline import SilhouetteObserver


def last_second(foot_columns):
    """Observes a trunk on one leg, whose foot is at those columns in turn, 15 times a second."""
    rows = []
    for n, column in enumerate(foot_columns):
        square = np.zeros((SIDE, SIDE), np.uint8)
        square[:36, 28:36] = 1
        cv2.line(square, (32, 36), (round(column), SIDE - 1), 1, 2)
        rows.append(PersonDetection(n / 15, View.WHOLE, n / 35, 0.9, 0.6, square > 0).row())
    return SilhouetteObserver().push(Frame(STREAM, 0.0, np.array(rows)))[-1]


def test_one_leg_gives_the_cadence():
    # A leg swings to and fro once in two steps.
    seen = last_second(31.5 + 13 * np.sin(np.pi * 110 / 60 * np.arange(61) / 15))
    assert seen.measures["cadence_steps_min"] == pytest.approx(110, rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_a_leg_that_jumps_at_random_gives_none(seed):
    seen = last_second(np.random.default_rng(seed).uniform(18, 45, 61))
    assert (seen.state, seen.measures) == ("poor_signal", {})
