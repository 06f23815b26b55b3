"""On simulated feet, unless a test asks for real data."""

import numpy as np
import pytest

from tests.imu_walks import estimate, named, recorded, remounted, walking


@pytest.mark.parametrize(("length_m", "rise_m"), [(0.6, 0.34), (0.6, -0.34), (0.3, -0.16)])
def test_stairs_are_marked_and_get_no_severity(length_m, rise_m):
    estimates, summary, events = estimate(remounted(walking(12, length_m, rise_m=rise_m), 0))
    assert "ok" not in {each.state for each in estimates}
    assert (summary.severity, summary.measures["freezes"]) == (None, 0)
    assert "stairs" in summary.reason
    strides = named(events, "stride")
    assert {stride["is_level"] for stride in strides} == {False}
    np.testing.assert_allclose([stride["rise_m"] for stride in strides], rise_m, atol=0.02)


@pytest.mark.slow
def test_a_flight_within_a_walk_is_left_out():
    level = walking(14)
    _, summary, events = estimate(np.r_[level, walking(8, 0.6, 1.4, rise_m=0.34), level])
    assert summary.measures["stride_length_m"] == pytest.approx(1.3, abs=0.02)
    assert summary.severity == pytest.approx(estimate(level)[1].severity, abs=0.02)
    assert summary.measures["freezes"] == 0
    assert any("stairs" in note for note in summary.notes)
    assert [stride["is_level"] for stride in named(events, "stride")].count(False) == 16


@pytest.mark.slow
@pytest.mark.parametrize("change", ["none", "played backwards", "gravity removed"])
def test_real_stairs_get_no_severity(real_data, change):
    samples, rate_hz = recorded(real_data("imu-stairs") / "imu_sample_healthy_stair_up.csv.gz")
    is_accel = np.tile(np.repeat([1, 0], 3), 2)
    samples = samples[::-1] * (2 * is_accel - 1) if change == "played backwards" else samples
    samples = samples - np.median(samples[:50], axis=0) * is_accel * (change == "gravity removed")
    summary = estimate(samples, rate_hz)[1]
    assert (summary.severity, summary.state) == (None, "unfamiliar")
    assert "stairs" in summary.reason


@pytest.mark.slow
@pytest.mark.parametrize("trial", ["19-1", "42-1", "74-1"])
def test_level_walks_that_seem_to_sink_keep_their_estimates(real_data, trial):
    _, summary, events = estimate(
        *recorded(real_data("imu-cohort") / f"{trial}.csv.gz", rate_hz=100)
    )
    assert summary.state == "ok"
    assert False not in [stride["is_level"] for stride in named(events, "stride")]


@pytest.mark.slow
def test_the_case_of_stairs_and_its_level_control(cases):
    _, summary, events = estimate(*recorded(cases / "stairs_up.csv"))
    assert summary.severity is None
    rises_m = [stride["rise_m"] for stride in named(events, "stride")]
    assert np.mean(rises_m) == pytest.approx(0.34, abs=0.02)
    control = estimate(*recorded(cases / "stairs_control_level.csv"))[1]
    assert control.state == "ok"
    assert control.measures["stride_length_m"] == pytest.approx(1.4, abs=0.03)
