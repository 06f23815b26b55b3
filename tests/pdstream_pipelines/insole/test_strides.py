import numpy as np
import pytest

from harness.support import real_forces
from pdstream_pipelines.insole.gait import STRIDE_MEASURES, measure_stride
from pdstream_pipelines.insole.strides import InsoleStrideDetector


def trapezoid_walk(stride_s=1.137, stance_s=0.7, ramp_s=0.1):
    """The load moves from the heel sensor to the toe sensor."""
    into_stride_s = (np.arange(2000) / 100 - 0.3) % stride_s
    total = 700 * np.clip(np.minimum(into_stride_s, stance_s - into_stride_s) / ramp_s, 0, 1)
    forces = np.zeros((2000, 8))
    forces[:, 7] = total * into_stride_s / stance_s
    forces[:, 0] = total - forces[:, 7]
    return forces


def test_measures_of_a_known_shape():
    strides = InsoleStrideDetector(100).push(trapezoid_walk())
    assert len(strides) == 16
    medians = np.median([measure_stride(stride, 100) for stride in strides], axis=0)
    found = dict(zip(STRIDE_MEASURES, medians, strict=True))
    assert found["stride_time_s"] == pytest.approx(1.137, abs=0.002)
    # Contact is timed at 5% of the peak, which is 5 ms up each ramp.
    assert found["swing_time_s"] == pytest.approx(0.447, abs=0.003)
    assert found["force_at_50"] == pytest.approx(0.7 / 0.6, rel=0.02)
    assert found["loading_rate_per_s"] == pytest.approx(0.7 / 0.6 / 0.1, rel=0.02)
    assert found["pressure_forwards_at_15"] == pytest.approx(-0.7, abs=0.03)
    assert found["sensor_1_mean_share"] == pytest.approx(0.5, abs=0.01)
    assert found["sensor_1_timing"] < 0 < found["sensor_8_timing"]


def test_a_pause_is_not_a_stride():
    walk = trapezoid_walk()
    paused = np.concatenate([walk[:970], np.repeat(walk[970:971], 500, axis=0), walk[970:]])
    durations_s = [stride.duration_s for stride in InsoleStrideDetector(100).push(paused)]
    assert len(durations_s) >= 14
    assert durations_s == pytest.approx([1.137] * len(durations_s), abs=0.005)


@pytest.mark.parametrize("name", ["GaPt03_01.txt", "SiCo01_01.txt"])
def test_real_stride_time_is_the_period_of_the_force(gaitpdb, name):
    forces = real_forces(gaitpdb / name)[:, :8]
    total = forces.sum(axis=1) - forces.sum(axis=1).mean()
    lags = np.arange(70, 200)
    period_s = lags[np.argmax([total[lag:] @ total[:-lag] for lag in lags])] / 100
    durations_s = [stride.duration_s for stride in InsoleStrideDetector(100).push(forces)]
    assert np.median(durations_s) == pytest.approx(period_s, rel=0.02)
    assert sum(durations_s) > 0.93 * len(forces) / 100
