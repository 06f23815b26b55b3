import pytest

from harness.support import estimate, simulated_forces
from pdstream_devices.insole.walker import BRISK, SHUFFLING


@pytest.mark.parametrize("gait", [BRISK, SHUFFLING])
def test_the_pipeline_measures_what_the_walker_was_given(gait):
    measures = estimate(simulated_forces(40, gait))[1].measures
    assert measures["stride_time_s"] == pytest.approx(gait.stride_time_s, rel=0.015)
    assert measures["cadence_steps_min"] == pytest.approx(120 / gait.stride_time_s, rel=0.015)
    # The faint start and end of each stance fall under the contact level.
    assert measures["swing_pct"] == pytest.approx(100 * gait.swing_share + 2, abs=2)
