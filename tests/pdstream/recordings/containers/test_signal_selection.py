"""What all the formats of labelled signals share, tried on WFDB records and EDF files."""

import numpy as np
import pytest

from harness.sample_files import foot_motion, refusal
from pdstream.recordings.opening import open_recording
from tests.pdstream.recordings.containers.container_files import (
    IMU_LABELS,
    IMU_UNITS,
    belt_forces,
    edf_bytes,
    samples_of,
    write_wfdb,
)

FORCES = belt_forces()
MOTION = foot_motion().round(1)


def worn(*places):
    return [f"{place} {label}" for place in places for label in IMU_LABELS]


@pytest.mark.parametrize(
    ("stated", "given", "unit", "factor"),
    [
        ("lbf", None, "N", 4.4482216),
        ("N/cm^2", None, "kPa", 10),
        ("mV", None, "a.u.", 1),
        ("", None, "a.u.", 1),
        ("mV", "kg", "N", 9.80665),
        ("N", "a.u.", "a.u.", 1),
    ],
)
def test_a_loads_unit_is_converted_or_called_uncalibrated(tmp_path, stated, given, unit, factor):
    stream, samples = samples_of(write_wfdb(tmp_path, FORCES, ["R", "L"], stated), units=given)
    assert (stream.channels, stream.units) == (("left_total", "right_total"), (unit, unit))
    np.testing.assert_allclose(samples, FORCES[:, ::-1] * factor)


def test_insoles_and_imus_are_both_read_and_the_rest_is_named(tmp_path, caplog):
    labels = ["ECG", "left heel", "right heel", *worn("left foot", "right foot", "lumbar")]
    values = np.c_[FORCES[:, 0], FORCES, MOTION, -MOTION, MOTION / 2]
    path = write_wfdb(tmp_path, values, labels, ["mV", "N", "N", *IMU_UNITS * 3], gain=20)
    assert open_recording(path).kinds == ("insole", "imu")
    np.testing.assert_allclose(samples_of(path)[1], FORCES)
    np.testing.assert_allclose(samples_of(path, "imu")[1], np.c_[MOTION, -MOTION])
    assert "not used: ECG, lumbar acc x" in caplog.text


def test_feet_come_before_shanks_unless_the_shank_is_asked_for(tmp_path):
    labels = worn("left shank", "left foot")
    path = write_wfdb(tmp_path, np.c_[MOTION, -MOTION], labels, IMU_UNITS * 2, gain=10)
    for placement, sign in [(None, -1), ("shank", 1)]:
        stream, samples = samples_of(path, "imu", placement=placement)
        assert stream.placement == (placement or "")
        np.testing.assert_allclose(samples, np.c_[sign * MOTION, np.nan * MOTION])


def test_imu_units_that_are_not_stated_are_found_by_the_values(tmp_path, caplog):
    in_g = (MOTION / np.repeat([9.81, 1], 3)).round(2)
    _, samples = samples_of(write_wfdb(tmp_path, in_g, worn("right"), "", gain=50), "imu")
    np.testing.assert_allclose(samples[:, 6:], MOTION, atol=0.16)
    assert "taking acceleration in g" in caplog.text


def test_columns_name_signals_and_displace_those_with_such_labels(tmp_path):
    labels = ["left 1", "left 2", "a", "b"]
    path = write_wfdb(tmp_path, np.c_[FORCES // 2, FORCES], labels)
    np.testing.assert_array_equal(samples_of(path, columns="left_total=A,right_total=4")[1], FORCES)
    assert "no signals labelled 'c'" in refusal(path, columns="left_total=c")
    assert "'a' twice" in refusal(path, columns="left_total=a,right_total=a")


def test_columns_pick_one_of_two_imus_that_name_no_side(tmp_path):
    path = write_wfdb(tmp_path, np.c_[MOTION, -MOTION], worn("a", "b"), IMU_UNITS * 2, gain=10)
    assert "several signals (a acc x, b acc x) for accel_x" in refusal(path)
    names = [f"right_{sensor}_{axis}" for sensor in ("accel", "gyro") for axis in "xyz"]
    columns = ",".join(f"{name}={number}" for number, name in enumerate(names, 7))
    np.testing.assert_allclose(samples_of(path, "imu", columns=columns)[1][:, 6:], -MOTION)


@pytest.mark.parametrize(
    ("labels", "units", "options", "cause"),
    [
        (["MLII", "V5"], "mV", {}, "It holds MLII, V5"),
        (["L1", "R1"], "uV", {}, "It holds L1, R1"),
        (["RF", "TA"], "mV", {}, "It holds RF, TA"),
        (["left 1", "left 3"], "N", {}, "no sensor 2"),
        (["left", "right"], ["N", "kPa"], {}, "unlike units"),
        (worn("left wrist"), IMU_UNITS, {}, "placement is wrist"),
        (worn("left foot")[:3], "g", {}, "no signal for left_gyro_x"),
        (worn("left foot"), "mV", {}, "acceleration is in 'mV'"),
    ],
)
def test_a_refusal_names_the_format_and_the_cause(tmp_path, labels, units, options, cause):
    error = refusal(write_wfdb(tmp_path, MOTION[:, : len(labels)], labels, units), **options)
    assert "a WFDB record" in error
    assert cause in error


@pytest.mark.slow
def test_a_rate_is_held_to_the_files_and_to_the_limits(tmp_path):
    path = write_wfdb(tmp_path, FORCES, ["left", "right"])
    assert "100 Hz, where --rate says 50" in refusal(path, rate_hz=50)
    assert samples_of(path, rate_hz=100)[0].rate_hz == 100
    assert "at 5 Hz" in refusal(write_wfdb(tmp_path, FORCES, ["left", "right"], rate_hz=5))
    labels = [f"left {number}" for number in range(1025)]
    assert "limit of 1,024" in refusal(write_wfdb(tmp_path, np.zeros((1, 1025)), labels))


def test_of_signals_at_several_rates_the_faster_are_thinned(tmp_path, caplog):
    path, left = tmp_path / "walk.edf", ("left force", "N", 100, FORCES[:, 0])
    fast = belt_forces(rate_hz=200)[:, 1]
    path.write_bytes(edf_bytes([left, ("EEG", "uV", 1, np.ones(6)), ("right", "N", 200, fast)]))
    np.testing.assert_allclose(samples_of(path)[1], FORCES)
    assert "at 100 and 200 Hz are all read at 100 Hz" in caplog.text
    path.write_bytes(edf_bytes([left, ("right", "N", 150, fast[:900])]))
    assert "at 100 and 150 Hz. Export them at one rate" in refusal(path)


def test_a_unit_on_the_shank_comes_before_one_at_the_ankle(tmp_path, caplog):
    labels = worn("left ankle", "left shank", "pelvis", "head")
    values = np.c_[-MOTION, MOTION, -MOTION, -MOTION]
    path = write_wfdb(tmp_path, values, labels, IMU_UNITS * 4, gain=20)
    np.testing.assert_allclose(samples_of(path, "imu")[1][:, :6], MOTION)
    # So many are named by sensor, and not by axis.
    assert "not used: left ankle acc, left ankle gyr" in caplog.text
    assert "head acc" in caplog.text
