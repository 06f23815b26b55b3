"""On simulated feet, unless a test asks for real data."""

import numpy as np
import pytest

from benchmarks.imu_loss import stride_errors_pct, with_losses
from pdstream.core.frames import Frame
from pdstream.kinds.imu import imu_stream
from pdstream.operators.bridging import straight_line
from pdstream_pipelines.imu.observer import ImuObserver
from tests.imu_walks import estimate, named, recorded, scaled, walking

WALK = walking(16)


@pytest.fixture(scope="module")
def mocap(real_data):
    return recorded(real_data("imu-mocap") / "imu_sample.csv.gz", rate_hz=204.8)


@pytest.mark.slow
@pytest.mark.parametrize(("burst_s", "is_shared"), [(0.0, False), (0.1, False), (0.1, True)])
def test_a_real_walk_keeps_its_measures_with_a_tenth_lost(mocap, burst_s, is_shared):
    _, summary, events = estimate(with_losses(*mocap, 0.1, burst_s, is_shared, seed=0), mocap[1])
    whole = estimate(*mocap)[1].measures
    assert summary.state == "ok"
    assert summary.measures["stride_time_s"] == pytest.approx(whole["stride_time_s"], rel=0.01)
    assert summary.measures["stride_length_m"] == pytest.approx(whole["stride_length_m"], rel=0.03)
    assert summary.measures["bridged_pct"] == pytest.approx(10, abs=1.5)
    assert any("bridged" in note for note in summary.notes)
    assert False not in [stride["is_level"] for stride in named(events, "stride")]


@pytest.mark.slow
def test_a_real_stride_is_bridged_better_than_by_a_line(mocap):
    line, own = np.median(stride_errors_pct(*mocap, 100, [straight_line, None]), axis=0)
    assert own < line / 2


@pytest.mark.slow
def test_single_losses_cost_no_second():
    states = [each.state for each in estimate(with_losses(WALK, 100, 0.02, 0, False, 0))[0]]
    assert states == [each.state for each in estimate(WALK)[0]]


@pytest.mark.slow
def test_a_long_gap_costs_only_the_stride_that_it_touches():
    samples = WALK.copy()
    # In the swing of the left foot's eleventh stride.
    samples[1150:1180, :6] = np.nan
    estimates, summary, events = estimate(samples)
    assert [each.state for each in estimates] == [each.state for each in estimate(WALK)[0]]
    assert any("too long to bridge" in note for note in summary.notes)
    times_s = {
        foot: np.array([e["stride_time_s"] for e in events if e["foot"] == foot], float)
        for foot in ("left", "right")
    }
    np.testing.assert_allclose(times_s["left"], [np.nan, *[1.1] * 9, np.nan, *[1.1] * 4], atol=0.01)
    np.testing.assert_allclose(times_s["right"], [np.nan, *[1.1] * 14], atol=0.01)


def test_long_gaps_every_few_seconds_leave_a_walk_measured():
    samples = walking(25)
    samples[np.arange(len(samples)) % 450 > 390] = np.nan
    summary = estimate(samples)[1]
    assert summary.state == "ok"
    assert summary.measures["stride_time_s"] == pytest.approx(1.1, rel=0.005)
    assert summary.measures["stride_length_m"] == pytest.approx(1.3, rel=0.02)


def test_a_badly_calibrated_walk_keeps_its_timing_across_gaps():
    samples = with_losses(scaled(WALK, accel=1.3), 100, 0.1, 0.1, False, 0)
    samples[1100:1170] = np.nan
    estimates, summary, _ = estimate(samples)
    assert "bad calibration" in summary.reason
    assert estimates[12].measures["stride_time_s"] == pytest.approx(1.1, rel=0.01)


@pytest.mark.slow
def test_a_walk_that_is_mostly_bridged_is_withheld():
    _, summary, events = estimate(with_losses(WALK, 100, 0.5, 0.05, False, 0))
    assert (summary.state, summary.severity) == ("poor_signal", None)
    assert "lost" in summary.reason
    assert {stride["stride_length_m"] for stride in events if stride["t"] > 5} == {None}


@pytest.mark.slow
def test_frames_with_gaps_between_them_give_what_lost_rows_do():
    samples = with_losses(WALK, 100, 0.1, 0.1, True, 1)
    observer, stream = ImuObserver(), imu_stream(100.0)
    rows = [Frame(stream, i / 100, row[None]) for i, row in enumerate(samples) if row[0] == row[0]]
    live = [second for frame in rows for second in observer.push(frame)]
    whole = ImuObserver().push(Frame(stream, 0.0, samples))
    assert [(s.measures, s.events) for s in live] == [(s.measures, s.events) for s in whole]
