import gzip

import numpy as np
import pytest

from harness.sample_files import SIGNALS, foot_motion, frames_of, read, refusal, write_table
from pdstream.recordings.opening import find_recordings

MOTION = foot_motion()
TIMES_S = np.arange(len(MOTION)) / 100
IN_G_AND_RADIANS = np.c_[MOTION[:, :3] / 9.81, np.radians(MOTION[:, 3:])]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.csv"


@pytest.fixture
def text(path):
    return write_table(path, ["time", *SIGNALS], np.c_[TIMES_S, MOTION]).read_text()


def assert_is_the_motion(path, rate_hz_found=100, **options):
    stream, samples = read(path, **options)
    assert stream.rate_hz == rate_hz_found
    np.testing.assert_allclose(samples[:, :6], MOTION, atol=1e-9)


def test_two_header_rows_give_foot_and_signal(real_data):
    path = real_data("imu-mocap") / "imu_sample.csv.gz"
    table = np.loadtxt(path, delimiter=",", skiprows=2)
    np.testing.assert_array_equal(
        read(path, rate_hz=204.8)[1], np.c_[table[:, 1::2], table[:, 2::2]]
    )
    assert "Give --rate" in refusal(path)


def test_the_freezing_set_is_in_radians_and_says_its_rate(real_data, caplog):
    path = min(real_data("imu-freezing").glob("pt*"))
    expected = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:13]
    expected[:, [3, 4, 5, 9, 10, 11]] *= 180 / np.pi
    stream, samples = read(path)
    np.testing.assert_allclose(samples, expected, atol=1e-9)
    assert stream.rate_hz == 128
    assert "rotation in rad/s (by its values)" in caplog.text


def test_the_cohort_is_in_g_with_no_gravity_to_show_it(real_data, caplog):
    path = real_data("imu-cohort") / "1-1.csv.gz"
    by_sensor = np.loadtxt(path, delimiter=",", skiprows=1).reshape(-1, 2, 2, 4)[..., 1:]
    expected = (by_sensor * [[9.81], [1]]).reshape(-1, 12)
    np.testing.assert_allclose(read(path, rate_hz=100)[1], expected, atol=1e-9)
    assert "acceleration in g (by its layout)" in caplog.text
    assert "Give --rate" in refusal(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: text.replace(",", "  ").upper().encode(),
        lambda text: ('"sep=\t"\n' + text.replace(",", "\t").replace("\n", "\t\n")).encode(),
        lambda text: ("Walk 1\n# by the door\n\n" + text).encode(),
    ],
)
def test_ways_of_saving_give_the_same_samples(path, text, save):
    path.write_bytes(save(text))
    assert_is_the_motion(path)


@pytest.mark.parametrize(
    "names",
    [
        "t (ms),AccX [g],AccY [g],AccZ [g],GyroX [rad/s],GyroY [rad/s],GyroZ [rad/s]",
        "time_ms,x_accel_g,y_accel_g,z_accel_g,wx_rad_s,wy_rad_s,wz_rad_s",
        "Timestamp,ax,ay,az,gx,gy,gz\nms,g,g,g,rad/s,rad/s,rad/s",
    ],
)
def test_units_in_the_header_leave_nothing_to_infer(path, names, caplog):
    assert_is_the_motion(write_table(path, [names], np.c_[1000 * TIMES_S, IN_G_AND_RADIANS]))
    assert "taking" not in caplog.text


def test_units_that_the_values_show_are_announced(path, caplog):
    write_table(path, ["time", *SIGNALS], np.c_[1000 * TIMES_S, IN_G_AND_RADIANS])
    assert_is_the_motion(path)
    for note in ("time in ms", "acceleration in g", "rotation in rad/s"):
        assert note in caplog.text


def test_units_that_nothing_shows_must_be_given(path):
    weightless = MOTION - [0, 0, 9.81, 0, 0, 0]
    write_table(path, SIGNALS, weightless)
    assert "unit of acceleration. Give --units" in refusal(path, rate_hz=100)
    samples = read(path, rate_hz=100, units="g")[1]
    np.testing.assert_allclose(samples[:, :3], 9.81 * weightless[:, :3])
    write_table(path, SIGNALS, MOTION[:50])
    assert "unit of rotation. Give --units" in refusal(path, rate_hz=100)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (list("fedcba"), "accel_x=a,accel_y=b,accel_z=c,gyro_x=d,gyro_y=e,gyro_z=F"),
        ([], "accel_x=6,accel_y=5,accel_z=4,gyro_x=3,gyro_y=2,gyro_z=1"),
        (["yaw", *SIGNALS[4::-1]], "gyro_z=yaw"),
    ],
)
def test_a_column_map_names_what_the_header_does_not(path, names, columns):
    write_table(path, names, MOTION[:, ::-1])
    assert "--columns" in refusal(path, rate_hz=50)
    assert_is_the_motion(path, 50, rate_hz=50, columns=columns)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rate_hz": 128}, "own times give 100 Hz"),
        ({"rate_hz": float("nan")}, "--rate: nan"),
        ({"units": "furlongs"}, "--units: cannot use 'furlongs'"),
        ({"columns": "speed=2"}, "--columns: cannot use 'speed=2'"),
        ({"columns": "gyro_x=nothing"}, "no columns named 'nothing'"),
        ({"columns": "gyro_x=2,accel_x=2"}, "one column for two signals"),
    ],
)
@pytest.mark.usefixtures("text")
def test_wrong_options_are_refused(path, options, cause):
    assert cause in refusal(path, **options)


@pytest.mark.parametrize("step", [1, 320, 640])
def test_counts_and_ticks_are_not_taken_for_times(path, step):
    write_table(path, ["time", *SIGNALS], np.c_[step * np.arange(len(MOTION)), MOTION])
    assert "--rate" in refusal(path)
    assert_is_the_motion(path, 102.4, rate_hz=102.4, columns="time=none")


def test_rounded_times_give_the_rate_and_a_jump_stays_a_gap(path):
    numbers = np.r_[0:300, 500:800]
    both_feet = [f"{foot}_{name}" for foot in ("right", "left") for name in SIGNALS]
    write_table(path, ["t", *both_feet], np.c_[(numbers / 128).round(4), -MOTION, MOTION])
    assert [(128 * frame.t, 128 * frame.end_s) for frame in frames_of(path)] == [
        (0, 300),
        (500, 800),
    ]
    assert_is_the_motion(path, 128)


def test_a_wrong_time_and_a_cut_last_line_are_mended_and_announced(path, text, caplog):
    path.write_text(text.replace("\n1,", "\n0.5,")[:-60])
    np.testing.assert_allclose(read(path)[1][:, :6], MOTION[:-1])
    assert "line 102: a stray time" in caplog.text
    assert "line 601: the last line is cut" in caplog.text


def test_an_empty_row_with_no_times_is_announced(path, caplog):
    lines = write_table(path, SIGNALS, MOTION).read_text().splitlines()
    path.write_text("\n".join([*lines[:9], ",,,,,", *lines[9:]]))
    assert_is_the_motion(path, rate_hz=100)
    assert "line 10: rows with no values" in caplog.text


def test_the_files_of_two_feet_are_joined_by_their_times(tmp_path):
    other = foot_motion(seed=1)
    write_table(tmp_path / "a_left.csv", ["time", *SIGNALS], np.c_[TIMES_S + 7, MOTION])
    write_table(tmp_path / "a_right.csv", ["time", *SIGNALS], np.c_[TIMES_S + 7.5, other])
    _, samples = read(tmp_path / "a_right.csv")
    np.testing.assert_allclose(samples[:600, :6], MOTION)
    np.testing.assert_allclose(samples[50:, 6:], other)
    assert len(find_recordings([tmp_path])) == 1


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text.partition("\n")[0], "no samples"),
        (lambda text: text.replace("\n0,", "\n#DIV/0!,"), "line 2, column 1: '#DIV/0!'"),
        (lambda text: text.replace("\n", "\n7,")[:-2], "line 2: 8 columns"),
        (lambda text: text.replace("gyr_y", "gyr_x"), "2 columns for gyro_x"),
        (lambda text: text.replace("time", "time µs"), "time steps by 0.01 us"),
    ],
)
def test_a_damaged_table_is_refused_with_the_place(path, text, damage, cause):
    path.write_text(damage(text), "cp1252")
    assert cause in refusal(path)
