import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdstream_pipelines.handwriting.motion import AZIMUTH, RATE_HZ, MotionFilter, X


def reports(times_s, x, azimuth=1.0):
    rows = np.ones((len(times_s), 8))
    rows[:, 0], rows[:, 1 + X], rows[:, 1 + AZIMUTH] = times_s, x, azimuth
    return rows


def signals(chunks):
    motion = MotionFilter()
    return np.concatenate([found.signals for chunk in chunks for found in motion.push(chunk)])


@pytest.mark.parametrize("step_s", [0.002, 0.007, 0.009])
def test_a_sine_and_its_derivatives_at_any_rate(step_s):
    times_s, turn = np.arange(0, 3, step_s), 2 * np.pi * 2
    found = signals([reports(times_s, np.sin(turn * times_s))])[:, :, X]
    phases = turn * (23.5 + np.arange(len(found))) / RATE_HZ
    expected = np.c_[np.sin(phases), np.cos(phases), -np.sin(phases)]
    np.testing.assert_allclose(found / [1, turn, turn**2], expected, atol=0.02)


def test_what_lies_far_above_tremor_is_taken_out():
    times_s = np.arange(0, 2, 0.007)
    found = signals([reports(times_s, np.sin(2 * np.pi * 40 * times_s))])
    assert np.abs(found[:, 0, X]).max() < 0.005


def test_no_frame_spans_a_gap():
    times_s = np.r_[np.arange(0, 1, 0.007), np.arange(1.1, 2, 0.007)]
    before, after = MotionFilter().push(reports(times_s, 100 * (times_s > 1)))
    assert after.follows_gap
    assert not before.signals[:, :, X].any()
    assert (after.signals[:, :, X] == [100, 0, 0]).all()


def test_azimuth_turns_smoothly_through_zero():
    times_s = np.arange(0, 3, 0.007)
    rows = reports(times_s, 0, azimuth=(5 + times_s) % (2 * np.pi))
    np.testing.assert_allclose(signals(np.array_split(rows, 9))[:, 1, AZIMUTH], 1)


@given(cuts=st.lists(st.integers(0, 300), max_size=30))
def test_any_chunking_gives_the_same_signals(cuts):
    random = np.random.default_rng(0)
    steps_s = np.where(np.arange(300) == 140, 0.3, random.uniform(0.004, 0.012, 300))
    rows = reports(steps_s.cumsum(), random.normal(size=300), random.uniform(0, 6, 300))
    np.testing.assert_allclose(signals(np.split(rows, sorted(cuts))), signals([rows]), atol=1e-8)
