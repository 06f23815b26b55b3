import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from harness.sample_files import refusal, write_table
from tests.pdstream.recordings.containers.container_files import belt_forces, samples_of

FORCES = belt_forces()
ROWS = np.arange(len(FORCES))
SPELLINGS = {
    "{side} F{axis}": ("Left", "Right"),
    "Treadmill_{side}_v{axis}": ("L", "R"),
    "F{axis}_{side} (N)": ("L", "R"),
    "{side}_grf_{axis}": ("left", "right"),
}


def write(path, spelling="{side} F{axis}", up="z", sign=1, time="Time", rows=ROWS):
    columns = {time: 12 + ROWS / 100}
    for foot in (1, 0):
        for axis in "xyz":
            label = spelling.format(side=SPELLINGS[spelling][foot], axis=axis)
            columns[label] = FORCES[:, foot] * (sign if axis == up else 0.2)
    return write_table(path, [*columns], np.c_[*columns.values()][rows])


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([*SPELLINGS]),
    st.sampled_from("xyz"),
    st.sampled_from([1, -1]),
    st.sampled_from(["Time", "Header"]),
    st.integers(5, len(ROWS) - 5),
)
def test_the_weight_is_found_on_any_axis_with_either_sign(tmp_path, spelling, up, sign, time, lost):
    path = write(tmp_path / "walk.csv", spelling, up, sign, time, np.delete(ROWS, lost))
    stream, samples = samples_of(path)
    assert (stream.rate_hz, stream.units) == (100, ("N", "N"))
    np.testing.assert_allclose(samples, np.where((lost == ROWS)[:, None], np.nan, FORCES))


def test_the_columns_that_were_taken_and_left_are_named(tmp_path, caplog):
    samples_of(write(tmp_path / "walk.csv", up="y"))
    assert "taking Left Fy and Right Fy as the vertical forces" in caplog.text
    assert "not used: Right Fx, Right Fz, Left Fx, Left Fz." in caplog.text


def test_the_users_columns_come_first(tmp_path):
    path = write(tmp_path / "walk.csv")
    samples = samples_of(path, columns="left_total=Right Fz,right_total=Left Fz")[1]
    np.testing.assert_allclose(samples, FORCES[:, ::-1])


@pytest.mark.parametrize("names", [["Fy1", "Fz1", "Fy2", "Fz2"], ["L_vx", "L_vy", "R_vx", "R_vy"]])
def test_columns_that_name_no_foots_force_are_not_guessed_at(tmp_path, names):
    path = write_table(tmp_path / "walk.csv", ["time", *names], np.c_[ROWS / 100, FORCES, FORCES])
    assert "--columns" in refusal(path)


def test_a_foot_with_no_vertical_force_is_refused(tmp_path):
    names = ["time", "L_Fx", "L_Fy", "L_Fz", "R_Fx", "R_Fz"]
    values = np.c_[ROWS / 100, FORCES[:, [0, 0, 0, 1, 1]] * [0.1, 1, 0.1, 0.1, 0.1]]
    path = write_table(tmp_path / "walk.csv", names, values)
    assert "along y, and no such column for the right foot" in refusal(path)
