"""On simulated shanks, unless a test asks for real data."""

import numpy as np
import pytest

from tests.imu_walks import estimate, recorded, remounted, scaled, shanks, standing

TIMING = {"stride_time_s", "cadence_steps_min", "stride_time_variability_pct"}


@pytest.mark.parametrize(("time_s", "seed"), [(0.8, 0), (1.1, 1), (1.9, 2)])
def test_shanks_give_stride_timing_and_nothing_of_the_foot(time_s, seed):
    _, summary, events = estimate(remounted(shanks(12, time_s), seed), placement="shank")
    assert (summary.state, summary.severity) == ("no_model", None)
    assert "shank" in summary.reason
    assert set(summary.measures) == TIMING | {"strides", "bridged_pct"}
    assert summary.measures["stride_time_s"] == pytest.approx(time_s, rel=0.005)
    left = [event["t"] for event in events if event["foot"] == "left"]
    np.testing.assert_allclose(left, np.arange(1, 12) * time_s, atol=0.02)
    assert {event["stride_length_m"] for event in events} == {None}


def test_no_stride_time_of_one_shank_spans_a_gap():
    samples = shanks(14)
    samples[:, 6:], samples[730:790] = np.nan, np.nan
    _, summary, events = estimate(samples, placement="shank")
    assert summary.state == "no_model"
    times_s = np.array([event["stride_time_s"] for event in events], float)
    np.testing.assert_allclose(times_s, [np.nan, *[1.1] * 5, np.nan, *[1.1] * 5], atol=0.01)


def test_standing_shanks_and_wrong_units_are_named():
    assert estimate(standing(8), placement="shank")[1].state == "inactive"
    reason = estimate(scaled(shanks(8), gyro=np.pi / 180), placement="shank")[1].reason
    assert reason.startswith("both shanks")
    assert "rad/s" in reason


@pytest.mark.slow
@pytest.mark.parametrize("trial", ["SUB06_2", "SUB09_1", "SUB11_2"])
def test_a_real_shanks_stride_time_is_the_period_of_its_signal(real_data, trial):
    samples, rate_hz = recorded(real_data("imu-turning") / f"{trial}.txt.gz", placement="shank")
    power = np.abs(np.fft.rfft(samples[:, 3] - samples[:, 3].mean(), 2 * len(samples))) ** 2
    period_s = (70 + np.fft.irfft(power)[70:300].argmax()) / rate_hz
    summary = estimate(samples, rate_hz, "shank")[1]
    assert summary.measures["stride_time_s"] == pytest.approx(period_s, rel=0.03)
