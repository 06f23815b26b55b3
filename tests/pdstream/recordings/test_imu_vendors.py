import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from harness.sample_files import foot_motion, frames_of, refusal
from pdstream.core.errors import InputError
from pdstream.recordings.opening import find_recordings, with_gaps

MOTION, OTHER = foot_motion(400), foot_motion(400, seed=1)
IN_RADIANS = np.c_[MOTION[:, :3], np.radians(MOTION[:, 3:])]
ROWS = np.arange(len(MOTION))
EMPTY = ROWS * np.nan
RATES = "Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"
MT_2022 = "// General information: \n//  MT Manager version: 2022.2.0 \n// Coordinate system: ENU\n"
EPOCH_MS = 1_700_000_000_000


def read(path, **options):
    frames = frames_of(path, **options)
    return frames[0].stream, with_gaps(frames)


def write(path, head, *columns, delimiter=",", end=""):
    """The last line of `head` has its names, with commas between."""
    titles, _, names = head.rpartition("\n")
    rows = (delimiter.join(f"{value:.15g}" for value in row) + end for row in np.c_[*columns])
    lines = [titles, names.replace(",", delimiter), *rows, ""]
    path.write_text("\n".join(lines).lstrip("\n").replace("nan", ""))
    return path


def write_dot(path, motion=MOTION, start_us=0, sync="Synced", rows=ROWS):
    pad = "," * 17
    head = (
        f"sep=,\nDeviceTag:,a{pad}\nSyncStatus:,{sync}{pad}\nOutputRate:,60Hz{pad}\n"
        f"© Movella Technologies B. V. 2005-2024\n\nPacketCounter,SampleTimeFine,{RATES}"
    )
    ticks = (start_us + 16667 * rows) % 2**32
    return write(path, head, np.arange(len(rows)), ticks, motion[rows], end=",")


def write_metamotion(folder, unit="left", second=10, motion=MOTION, gyro_rows=ROWS):
    start = f"{unit}_MetaWear_2024-01-02T09.30.{second}.123_C4273{second}E255C"
    for sensor, units, rows, values in [
        ("Accelerometer", "g", ROWS, motion[:, :3] / 9.81),
        ("Gyroscope", "deg/s", gyro_rows, motion[:, 3:]),
        ("Magnetometer", "T", ROWS[::4], motion[:, 3:] * 1e-7),
    ]:
        axes = ",".join(f"{axis}-axis ({units})" for axis in "xyz")
        lines = [
            f"{EPOCH_MS + 10 * n},2024-01-02T09.30.10.000,{n / 100},{x},{y},{z}\n"
            for n, (x, y, z) in zip(rows, values[rows], strict=True)
        ]
        path = folder / f"{start}_{sensor}_{100 // (rows[1] - rows[0])}.000Hz_1.5.0.csv"
        path.write_text(f"epoc (ms),timestamp (+0100),elapsed (s),{axes}\n{''.join(lines)}")


@pytest.mark.parametrize(
    ("name", "rate_hz", "duration_s", "make"),
    [
        ("xsens_lost_packets_lf.txt", 100, 38.72, "xsens"),
        ("xsens_mt_manager_right.txt", 100, 18, "xsens"),
        ("dot_increments_left.csv", 60, 18, "movella_dot"),
        ("metamotion", 100, 18, "metamotion"),
        ("sparse_loss_left.csv", 100, 38.72, ""),
        ("slowing_to_a_stop", 128, 33.34, ""),
        ("stairs_up.csv", 102.4, 25.41, ""),
    ],
)
def test_the_cases_are_read_with_no_options(cases, name, rate_hz, duration_s, make):
    stream, samples = read(cases / name)
    assert (stream.rate_hz, stream.make) == (rate_hz, make)
    assert len(samples) / rate_hz == pytest.approx(duration_s, abs=0.01)
    assert np.linalg.norm(samples[0, :3]) == pytest.approx(9.81, abs=0.1)
    assert 400 < np.nanmax(np.abs(samples[:, 3:6])) < 600


def test_lost_xsens_packets_keep_their_places(cases):
    samples = read(cases / "xsens_lost_packets_rf.txt")[1]
    for foot, name in zip(np.hsplit(samples, 2), ("lf", "rf"), strict=True):
        rows = np.loadtxt(cases / f"xsens_lost_packets_{name}.txt", skiprows=2)
        expected = np.full_like(foot, np.nan)
        expected[rows[:, 0].astype(int)] = np.c_[rows[:, 1:4], np.degrees(rows[:, 4:])]
        np.testing.assert_allclose(foot, expected)


def test_dots_increments_become_rates(cases):
    rows = np.loadtxt(path := cases / "dot_increments_left.csv", delimiter=",", skiprows=6)
    turns = Rotation.from_quat(rows[:, [3, 4, 5, 2]]).as_rotvec(degrees=True)
    np.testing.assert_allclose(read(path)[1][:, :6], 60 * np.c_[rows[:, 6:9], turns], atol=1e-6)


def test_stappone_is_read_with_its_units(cases):
    path = cases / "stappone.csv"
    assert "--units mm/s^2,mdeg/s" in refusal(path)
    stream, samples = read(path, units="mm/s²,mdeg/s")
    assert (stream.rate_hz, stream.make) == (62.5, "stappone")
    np.testing.assert_allclose(
        samples[:, :6], np.loadtxt(path, skiprows=1, delimiter=",")[:, 2:8] / 1e3
    )


def test_stappones_two_soles_are_parted_and_a_corrupt_row_is_a_gap(tmp_path, caplog):
    both = np.stack([MOTION, OTHER], axis=1).reshape(-1, 6)
    names = "sole_id,timestamp,accel_x,accel_y,accel_z,gyro_x,gyro_y,gyro_z,pressure_01,corrupt"
    n = np.arange(len(both))
    path = write(
        tmp_path / "s.csv", names, 1 + n % 2, EPOCH_MS + n // 2 * 16, 1e3 * both, n, n == 21
    )
    expected = np.c_[MOTION, OTHER]
    expected[10, 6:] = np.nan
    np.testing.assert_allclose(read(path, units="mm/s^2,mdeg/s")[1], expected)
    for note in ("sole 1 as the left", "marked corrupt are left out (1)", "not used: pressure."):
        assert caplog.text.count(note) == 1


def orientations(rate_hz):
    turned = [Rotation.identity()]
    for step in Rotation.from_rotvec(IN_RADIANS[1:, 3:] / rate_hz):
        turned.append(turned[-1] * step)
    return Rotation.concatenate(turned)


@pytest.mark.parametrize(
    ("head", "before", "after"),
    [
        (f"// Start Time: 0\n// Sample rate: 80.0Hz\n// Scenario: 4.9\nCounter,{RATES}", [], None),
        (f"{MT_2022}PacketCounter,SampleTimeFine,{RATES}", [(125 * (ROWS - 99)) % 2**32], None),
        (f"{MT_2022}PacketCounter,SampleTimeFine,{RATES},Roll,Pitch,Yaw", [EMPTY], "euler"),
        (f"{MT_2022}PacketCounter,{RATES},Quat_q0,Quat_q1,Quat_q2,Quat_q3", [], "quaternion"),
    ],
    ids=["version 4", "ticks", "no rate but Euler angles", "no rate but quaternions"],
)
@pytest.mark.parametrize("delimiter", ["\t", ";"])
def test_mt_managers_variants(tmp_path, head, before, after, delimiter):
    turned = orientations(80)
    forms = {"euler": [turned.as_euler("xyz", True)], "quaternion": [turned.as_quat()], None: []}
    columns = np.c_[(ROWS - 150) % 2**16, *before, IN_RADIANS, *forms[after]]
    stream, samples = read(
        write(tmp_path / "w.txt", head, np.delete(columns, 149, 0), delimiter=delimiter)
    )
    assert (stream.rate_hz, stream.make) == (80, "xsens")
    np.testing.assert_allclose(samples[:, :6], np.where(ROWS[:, None] == 149, np.nan, MOTION))


def test_mt_managers_increments_and_an_export_with_no_rate(tmp_path):
    names = "VelInc_X,VelInc_Y,VelInc_Z,OriInc_q0,OriInc_q1,OriInc_q2,OriInc_q3"
    turns = Rotation.from_rotvec(IN_RADIANS[:, 3:] / 100).as_quat()[:, [3, 0, 1, 2]]
    head = f"{MT_2022}PacketCounter,SampleTimeFine,{names}"
    path = write(tmp_path / "w.txt", head, ROWS, EMPTY, MOTION[:, :3] / 100, -turns, delimiter="\t")
    assert "SampleTimeFine, is empty. Give --rate" in refusal(path)
    np.testing.assert_allclose(read(path, rate_hz=100)[1][:, :6], MOTION, atol=1e-9)


def test_two_feet_of_one_station_are_aligned_by_their_counter(tmp_path):
    for foot, first in (("left", 65530), ("right", 65540)):
        head, counts = f"// Update Rate: 100.0Hz\nPacketCounter,{RATES}", (first + ROWS) % 2**16
        path = write(tmp_path / f"{foot}.txt", head, counts, IN_RADIANS, delimiter="\t")
    samples = read(path)[1]
    np.testing.assert_allclose(np.c_[samples[:-10, :6], samples[10:, 6:]], np.c_[MOTION, MOTION])


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        (
            "DeviceTag:,a\nPacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z",
            "Movella DOT with no acceleration with gravity (Acc) and no rate of turn (Gyr); "
            "it holds Euler, FreeAcc.",
        ),
        (
            f"{MT_2022}PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Roll,Pitch,Yaw",
            "Xsens MT Manager with no rate of turn",
        ),
    ],
)
def test_an_xsens_export_that_lacks_a_sensor_says_which(tmp_path, head, cause):
    assert cause in refusal(write(tmp_path / "w.csv", head, ROWS, 16667 * ROWS, MOTION))


@pytest.mark.parametrize(("sync", "delay"), [("Synced", 30), ("Un-synced", 0)])
def test_two_dots_are_paired_and_aligned_only_if_synchronised(tmp_path, caplog, sync, delay):
    start_us = 2**32 - 10 * 16667
    write_dot(tmp_path / "LFoot_D4CA6EF17860_20240102_093059_990.csv", MOTION, start_us, sync)
    write_dot(tmp_path / "RFoot_D422CD001234_20240102_094000_000.csv")
    right = tmp_path / "RFoot_D422CD001234_20240102_093100_012.csv"
    stream, samples = read(write_dot(right, OTHER, start_us + 30 * 16667, sync))
    assert (stream.rate_hz, stream.make) == (60, "movella_dot")
    np.testing.assert_allclose(np.c_[samples[:400, :6], samples[delay:, 6:]], np.c_[MOTION, OTHER])
    assert ("taken to start together" in caplog.text) == (not delay)
    assert len(find_recordings([tmp_path])) == 2


def test_any_file_of_two_metamotions_or_their_folder_gives_the_walk(tmp_path, caplog):
    write_metamotion(tmp_path, gyro_rows=ROWS[2:])
    write_metamotion(tmp_path, "right", 12, OTHER)
    expected = np.c_[MOTION, OTHER]
    expected[:2, 3:6] = np.nan
    for path in (tmp_path, *tmp_path.glob("right*")):
        np.testing.assert_allclose(read(path)[1], expected)
    assert "not used: Magnetometer." in caplog.text
    assert len(find_recordings([tmp_path])) == 1


def test_a_metamotion_is_read_at_its_slower_sensors_rate_and_needs_both(tmp_path):
    write_metamotion(tmp_path, gyro_rows=ROWS[::2])
    stream, samples = read(tmp_path)
    assert stream.rate_hz == 50
    np.testing.assert_allclose(samples[:, :6], MOTION[::2])
    next(tmp_path.glob("*Gyroscope*")).unlink()
    assert "MetaMotion export with no Gyroscope file" in refusal(next(tmp_path.glob("*Accel*")))


def test_feet_whose_clocks_differ_a_little_stay_together(tmp_path):
    for foot, rate_hz in (("left", 100), ("right", 100.9)):
        times_s = ROWS / rate_hz
        names = "time_s," + ",".join(
            f"{name} [{'m/s^2' if 'A' in name else 'dps'}]" for name in RATES.split(",")
        )
        path = write(tmp_path / f"{foot}.csv", names, times_s, np.outer(times_s, np.ones(6)))
    samples = read(path)[1][:395]
    np.testing.assert_allclose(samples[:, 6], samples[:, 0], atol=0.008)


SEEDED = settings(
    derandomize=True,
    max_examples=15,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.mark.slow
@SEEDED
@given(st.integers(0, 2**32 - 1), st.sets(st.integers(1, 118), max_size=30))
def test_a_dots_samples_keep_their_places_whatever_is_lost(tmp_path, start_us, lost):
    rows = np.delete(ROWS[:120], list(lost))
    samples = read(write_dot(tmp_path / "w.csv", start_us=start_us, rows=rows))[1]
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(samples[:, 0])), rows)
    np.testing.assert_allclose(samples[rows, :6], MOTION[rows])


@pytest.mark.slow
@pytest.mark.parametrize("make", ["dot", "metamotion", "stappone"])
@SEEDED
@given(st.lists(st.tuples(st.integers(0, 900), st.sampled_from([*'0.,-e\n "', ""])), max_size=6))
def test_a_damaged_export_is_read_in_order_or_refused_in_one_line(tmp_path, make, changes):
    path = tmp_path / "w.csv"
    if make == "dot":
        write_dot(path, rows=ROWS[:100])
    elif make == "stappone":
        write(path, f"sole_id,timestamp,{RATES},corrupt", ROWS * 0 + 1, 16 * ROWS, MOTION, ROWS * 0)
    else:
        write_metamotion(tmp_path)
        path = next(tmp_path.glob("*Gyroscope*"))
    text = list(path.read_text())
    for at, new in changes:
        text[at] = new
    path.write_text("".join(text))
    try:
        starts_s = [frame.t for frame in frames_of(path)]
    except InputError as error:
        said, starts_s = str(error), None
    assert starts_s == sorted(set(starts_s)) if starts_s else "\n" not in said


@pytest.mark.parametrize("units", [None, "mm/s^2,mdeg/s", "mm/s^2,µrad/s"])
def test_stappones_steps_show_that_it_turns_in_microradians(tmp_path, caplog, units):
    turns_dps = 0.07 * np.rint(MOTION[:, 3:] / 0.07)
    written = np.trunc(np.c_[1e3 * MOTION[:, :3], 1e6 * np.radians(turns_dps)])
    names = "sole_id,timestamp,accel_x,accel_y,accel_z,gyro_x,gyro_y,gyro_z,corrupt"
    path = write(tmp_path / "s.csv", names, ROWS * 0 + 1, EPOCH_MS + 16 * ROWS, written, ROWS * 0)
    samples = read(path, units=units)[1]
    np.testing.assert_allclose(samples[:, :6], np.c_[MOTION[:, :3], turns_dps], atol=1.1e-3)
    assert ("not in mdeg/s" in caplog.text) == (units == "mm/s^2,mdeg/s")


def test_stappones_pressures_are_read_if_they_are_named(tmp_path):
    names = "sole_id,timestamp,accel_x,accel_y,accel_z,gyro_x,gyro_y,gyro_z,pressure_01,pressure_02"
    loads = np.c_[ROWS % 50, ROWS % 70]
    path = write(tmp_path / "s.csv", names, ROWS * 0 + 1, EPOCH_MS + 16 * ROWS, MOTION, loads)
    stream, samples = read(path, columns="left_1=pressure_01,left_2=pressure_02")
    assert stream.kind == "insole"
    np.testing.assert_array_equal(samples[:, :2], loads)


def test_an_unused_signal_is_named_though_its_first_row_is_empty(tmp_path, caplog):
    head = f"// Update Rate: 100.0Hz\nPacketCounter,{RATES},Roll"
    read(write(tmp_path / "walk.txt", head, ROWS, IN_RADIANS, np.r_[np.nan, ROWS[1:]]))
    assert "not used: Roll." in caplog.text
