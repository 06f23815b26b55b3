"""Real walkers, in grey, against model-labelled counts of their steps."""

from itertools import islice

import pytest

import pdstream
from harness.counted_steps import COUNTED_STEPS_MIN
from harness.synthetic_clips import write_pictures
from pdstream.recordings.formats.video import read_pictures
from pdstream_devices.camera.scene import Scene

pytestmark = pytest.mark.slow
WALKS = {
    "a drifting camera": "person10_walking_d1_uncomp.avi",
    "trousers as pale as the ground": "person13_walking_d1_uncomp.avi",
    "a long shadow on the ground": "person14_walking_d1_uncomp.avi",
    "a dark shadow on the wall": "person20_walking_d4_uncomp.avi",
}
# The clip, and the numbers of the pictures in which the walker is out of view.
EMPTY = {
    "a field": (WALKS["a drifting camera"], 90, 215),
    "a shadow alone": (WALKS["a long shadow on the ground"], 300, 395),
}


@pytest.mark.parametrize("name", WALKS.values(), ids=WALKS)
def test_the_cadence_is_the_counted_one(real_data, name):
    measures = pdstream.score(real_data("video-walks") / name).measures
    assert measures["cadence_steps_min"] == pytest.approx(COUNTED_STEPS_MIN[name], rel=0.04)


@pytest.mark.parametrize(("name", "first", "last"), EMPTY.values(), ids=EMPTY)
def test_a_view_with_no_walker_gets_no_measures(real_data, tmp_path, name, first, last):
    pictures = read_pictures(real_data("video-walks") / name, None)[0]()
    empty = (picture for _, picture in islice(pictures, first, last))
    summary = pdstream.score(write_pictures(tmp_path / "empty.avi", empty, Scene((160, 120), 25)))
    assert (summary.state, summary.measures) == ("inactive", {})
