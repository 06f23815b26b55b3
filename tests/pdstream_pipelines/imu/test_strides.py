"""On simulated feet, whose path is known."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdstream_pipelines.imu.features import ImuSignalFeatures
from pdstream_pipelines.imu.freeze_features import FreezeFeatureExtractor
from pdstream_pipelines.imu.gait import TurnDetector
from pdstream_pipelines.imu.strides import ImuStrideDetector
from tests.imu_walks import remounted, scaled, standing, trembling, walking

WALK = walking(10)


def left_strides(samples):
    return ImuStrideDetector().push(samples[:, :6])


def of_feet(samples):
    return samples.reshape(-1, 2, 6)


@pytest.mark.parametrize(("length_m", "time_s"), [(1.7, 0.9), (1.3, 1.1), (0.5, 1.4), (0.3, 0.8)])
def test_every_stride_is_found_and_measured(length_m, time_s):
    strides = left_strides(walking(10, length_m, time_s))
    assert len(strides) == 10
    assert strides[0].stride_time_s is None
    np.testing.assert_allclose([s.stride_time_s for s in strides[1:]], time_s, atol=0.005)
    np.testing.assert_allclose([s.length_m for s in strides], length_m, atol=0.02)
    # The simulated foot is pitched furthest up two thirds of the way through its movement.
    landings_s = (np.arange(10) + 0.25 + 0.7 * 2 / 3) * time_s
    np.testing.assert_allclose([s.heel_strike_s for s in strides], landings_s, atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_mounting_is_found(seed):
    foot, turned = ImuStrideDetector(), remounted(WALK, seed)[:, :6]
    foot.push(turned)
    np.testing.assert_allclose(foot.mounting.to_foot(turned)[:, :3], WALK[:, :3], atol=0.3)
    np.testing.assert_allclose(foot.mounting.to_foot(turned)[:, 3:], WALK[:, 3:6], atol=3)


@pytest.mark.parametrize("seed", range(3))
def test_lengths_survive_the_subtraction_of_gravity(seed):
    turned = remounted(WALK, seed)
    strides = left_strides(turned - turned[:10].mean(axis=0))
    # One stride alone may not show where gravity was.
    np.testing.assert_allclose([s.length_m for s in strides[1:]], [1.3] * 9, atol=0.02)


def test_a_gyroscopes_offset_is_learnt():
    lengths_m = [s.length_m for s in left_strides(WALK + np.tile([0, 0, 0, 5, 8, 0], 2))]
    assert abs(lengths_m[1] - 1.3) > 0.1
    np.testing.assert_allclose(lengths_m[4:], 1.3, atol=0.03)


@pytest.mark.parametrize("scale", [0.8, 1.0, 1.2])
def test_a_gyroscopes_scale_is_measured(scale):
    strides = left_strides(scaled(WALK, gyro=scale))
    assert np.median([s.gyro_scale for s in strides]) == pytest.approx(1 / scale, abs=0.04)


def test_no_stride_or_stride_time_spans_a_gap():
    samples = WALK.copy()
    samples[500:505] = np.nan
    strides = left_strides(samples)
    assert not any(s.start_s < 5.02 < s.end_s for s in strides)
    assert len(strides) == 9
    assert max(s.stride_time_s or 0 for s in strides) < 1.11


def test_standing_and_trembling_take_no_strides():
    assert not any(s.travels for s in left_strides(np.r_[standing(5), trembling(5), standing(5)]))


@pytest.mark.parametrize("turns_deg", [{4: 60, 5: 60, 6: 60}, {4: -45, 5: -45}])
def test_a_turn_has_its_angle(turns_deg):
    feet, turns = of_feet(walking(10, 0.8, turns_deg=turns_deg)), TurnDetector()
    strides = [(side, s) for side in range(2) for s in ImuStrideDetector().push(feet[:, side])]
    strides.sort(key=lambda pair: pair[1].end_s)
    [turn] = [turn for pair in strides for turn in turns.add(*pair)] + turns.advance(99)
    assert turn.angle_deg == pytest.approx(sum(turns_deg.values()), abs=3)
    assert turn.steps == 2 * len(turns_deg)


@pytest.mark.parametrize("length_m", [0.4, 1.2])
def test_progress_follows_the_speed_of_the_feet(length_m):
    windows = FreezeFeatureExtractor().push(
        of_feet(remounted(walking(10, length_m, time_s=1.0), 0))
    )
    speeds_m_s = np.exp([window.features[[0, 2]] for window in windows[2:-2]]) - 0.1
    assert speeds_m_s.mean() == pytest.approx(length_m, rel=0.2)


def test_a_mirrored_walk_swaps_the_feets_frames_and_graphs():
    feet = of_feet(walking(8, turns_deg={3: 40}))
    frames, graphs = ImuSignalFeatures().push(feet)
    other_frames, other_graphs = ImuSignalFeatures().push(feet[:, ::-1] * [1, -1, 1, -1, 1, -1])
    np.testing.assert_allclose(other_frames[:, ::-1], frames, atol=1e-9)
    np.testing.assert_allclose(np.roll(other_graphs, 6, axis=1), graphs)
    assert not np.allclose(frames[:, 0], frames[:, 1])


@pytest.mark.slow
@settings(max_examples=20)
@given(cuts=st.lists(st.integers(0, len(WALK)), max_size=40))
@pytest.mark.parametrize(
    ("make", "signal"), [(ImuStrideDetector, WALK[:, :6]), (FreezeFeatureExtractor, of_feet(WALK))]
)
def test_any_chunking_gives_the_same_output_after_a_reset(make, signal, cuts):
    operator = make()
    operator.push(signal[333:] * 2)
    operator.reset()
    found = [
        astuple(item) for part in np.split(signal, sorted(cuts)) for item in operator.push(part)
    ]
    np.testing.assert_equal(found, [astuple(item) for item in make().push(signal)])
