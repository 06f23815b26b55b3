"""Synthetic walkers, encoded to real video files, in rooms with the usual troubles."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

import pdstream
from harness.rigs.lab import json_lines
from harness.support import run_cli
from harness.synthetic_clips import write_clip, write_pictures
from pdstream.kinds.video.detections import SIDE, PersonDetection
from pdstream.recordings.formats.mcap.reader import read_messages
from pdstream_devices.camera.scene import Scene, Walker, film

SMALL = Scene(size=(160, 120))
STOOPED = Walker(cadence_steps_min=126, step=0.2, stoop_deg=25, arm_swing_deg=5)
OTHER = Walker(shirt=(30, 30, 160), height=0.6)


def in_grey(pictures):
    return (cv2.cvtColor(cv2.cvtColor(p, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR) for p in pictures)


def shaken(pictures):
    for n, picture in enumerate(pictures):
        yield np.roll(picture, np.rint(3 * np.sin([n / 3, n / 5])).astype(int), axis=(0, 1))


def drifting(pictures):
    return (np.roll(picture, n // 4, axis=1) for n, picture in enumerate(pictures))


def faded_in(pictures):
    return ((p * min(1, n / 10)).astype(np.uint8) for n, p in enumerate(pictures))


def dimmed_at_once(pictures):
    return (picture if n < 70 else picture // 3 for n, picture in enumerate(pictures))


ROOMS = {
    "the paper's": (STOOPED, Scene(), 6, None),
    "leftwards": (replace(STOOPED, start=1.6), SMALL, 6, None),
    "several passes": (Walker(), SMALL, 12, None),
    "two seconds": (Walker(height=0.5, start=0.1), replace(SMALL, rate_hz=25), 2, None),
    "few pictures": (Walker(), replace(SMALL, rate_hz=8), 8, None),
    "many pictures": (Walker(), replace(SMALL, rate_hz=60), 3, None),
    "large and wide": (Walker(), Scene(size=(640, 360), rate_hz=10), 4, None),
    "shuffling": (Walker(150, step=0.08, stoop_deg=35), SMALL, 6, None),
    "sets off late": (Walker(stands_s=5, start=0.1), SMALL, 10, None),
    "noisy": (Walker(), replace(SMALL, noise=12), 6, None),
    "grey, with hard shadows": (
        *(Walker(), replace(SMALL, floor_shadow=0.5, wall_shadow=0.3), 6, in_grey),
    ),
    "hand-held": (Walker(), SMALL, 6, shaken),
    "drifts far": (Walker(), SMALL, 6, drifting),
    "starts dark": (Walker(), SMALL, 7, faded_in),
    "a lamp goes out": (Walker(), SMALL, 12, dimmed_at_once),
}


@pytest.mark.slow
@pytest.mark.parametrize(("walker", "scene", "duration_s", "spoil"), ROOMS.values(), ids=ROOMS)
def test_untrained_it_gives_true_measures(tmp_path, walker, scene, duration_s, spoil):
    pictures = (spoil or iter)(film([walker], scene, duration_s))
    summary = pdstream.score(write_pictures(tmp_path / "walk.mp4", pictures, scene))
    assert (summary.pipeline, summary.state, summary.severity) == ("video", "no_model", None)
    measures = summary.measures
    assert measures["cadence_steps_min"] == pytest.approx(walker.cadence_steps_min, rel=0.03)
    assert measures["trunk_inclination_deg"] == pytest.approx(walker.stoop_deg, abs=3)
    # The step is planted as a share of the upright height, and measured against the stooped one.
    assert measures["step_size_heights"] == pytest.approx(walker.step, rel=0.15)


SCENES = {
    "nobody": ([], "inactive", "nobody"),
    "standing": ([Walker(stands_s=99)], "inactive", "nobody"),
    "two who cross": ([Walker(), replace(OTHER, start=1.5)], "poor_signal", "two people"),
    "two in step": ([Walker(start=0.3), replace(OTHER, start=0.1)], "poor_signal", "two people"),
    "head-on": ([Walker(head_on=True)], "poor_signal", "towards"),
    "too near": ([Walker(height=1.1, step=0.2)], "poor_signal", "out of the picture"),
    "too far": ([Walker(height=0.22)], "poor_signal", "too small"),
}


@pytest.mark.parametrize(("walkers", "state", "reason"), SCENES.values(), ids=SCENES)
@pytest.mark.slow
def test_what_is_no_side_view_of_one_walker_gets_no_measures(tmp_path, walkers, state, reason):
    summary = pdstream.score(write_clip(tmp_path / "clip.mp4", walkers, SMALL, 7))
    assert (summary.state, summary.measures) == (state, {})
    assert reason in summary.reason


def test_a_camera_that_pans_gives_no_measures(tmp_path):
    pictures = (np.roll(p, -n, axis=1) for n, p in enumerate(film([Walker()], SMALL, 6)))
    summary = pdstream.score(write_pictures(tmp_path / "clip.mp4", pictures, SMALL))
    assert (summary.state, summary.measures) == ("poor_signal", {})
    assert "camera still" in summary.reason


def test_too_few_pictures_are_refused(tmp_path):
    clip = write_clip(tmp_path / "clip.avi", [Walker()], replace(SMALL, rate_hz=3), 8)
    assert "pictures a second" in pdstream.score(clip).reason


@pytest.mark.slow
def test_a_recording_holds_silhouettes_alone_and_replays_alike(tmp_path):
    clip, recording = write_clip(tmp_path / "walk.mp4", [STOOPED], SMALL, 5), tmp_path / "walk.mcap"
    result = run_cli("replay", clip, "--speed", "max", "--json", "--record", recording)
    states = [line["state"] for line in json_lines(result.stdout)]
    assert states == ["warming_up", "no_model", "no_model", "no_model", "inactive"]
    rows = np.concatenate([m.samples for m in read_messages(recording) if m.is_raw])
    # Five numbers and one bit for each pixel of the square leave no room for a face.
    assert rows.shape[1] == 5 + SIDE * SIDE / 32
    assert 0.08 < PersonDetection.of_row(rows[30]).silhouette.mean() < 0.25
    summaries = json_lines(run_cli("score", clip, recording, "--json", "--jobs", 1).stdout)
    assert summaries[0]["measures"] == summaries[1]["measures"] != {}


@pytest.mark.slow
def test_the_daemon_films_records_and_measures(lab, tmp_path):
    clip = write_clip(tmp_path / "walk.mp4", [STOOPED], SMALL, 8)
    [port] = lab.simulate("camera", "--from", clip, "--loop")
    lab.start(f"[devices.camera]\nport = {json.dumps(port)}\n")
    measured = lambda: [each for each in lab.estimates if each["state"] == "no_model"]  # noqa: E731
    lab.await_status(lambda _: len(measured()) >= 2)
    lab.stop()
    assert measured()[1]["measures"]["cadence_steps_min"] == pytest.approx(126, rel=0.03)
    assert measured()[1] in lab.replayed(lab.files[0])
