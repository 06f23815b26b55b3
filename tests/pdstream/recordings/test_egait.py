import gzip
import shutil

import numpy as np
import pytest

from harness.sample_files import CALIBRATION, read, refusal, write_counts
from pdstream.recordings.opening import find_recordings, source_files


def authors_values(folder, foot):
    table = np.loadtxt(folder / f"P115_E4_{foot}_calibrated.csv", delimiter=",", skiprows=1)
    _, ax, ay, az, gx, gy, gz = table.T
    return np.c_[9.81 * ax, 9.81 * ay, 9.81 * az, gy, gx, -gz]


@pytest.fixture
def walk(tmp_path):
    for seed, foot in enumerate(("left", "right")):
        write_counts(tmp_path / f"walk_{foot}.dat", seed=seed)
        (tmp_path / f"calibration_{foot}.csv").write_text(CALIBRATION)
    return tmp_path / "walk_left.dat"


@pytest.mark.parametrize("name", ["P115_E4_left.dat", "P115_E4_right.dat", "."])
def test_either_foot_or_the_folder_gives_the_authors_values(egait, name):
    stream, samples = read(egait / name)
    left, right = authors_values(egait, "left"), authors_values(egait, "right")
    assert (stream.rate_hz, stream.make) == (102.4, "shimmer2r")
    np.testing.assert_allclose(samples[:, :6], left, rtol=0, atol=1e-9)
    np.testing.assert_allclose(samples[: len(right), 6:], right, rtol=0, atol=1e-9)
    assert np.isnan(samples[len(right) :, 6:]).all()


def test_the_authors_table_reads_as_its_dat_does(egait):
    _, samples = read(egait / "P115_E4_right_calibrated.csv", rate_hz=102.4)
    np.testing.assert_allclose(samples, read(egait)[1], rtol=0, atol=1e-9)
    assert "raw counts" in refusal(egait / "P115_E4_right.csv", rate_hz=102.4)


def test_a_pair_counts_once_and_depends_on_its_calibrations(egait):
    left, right = sorted(egait.glob("*.dat"))
    assert find_recordings([egait]) == find_recordings([left, right]) == [left]
    expected = [left, right, egait / "A917.csv", egait / "A6DF.csv"]
    assert source_files(right) == source_files(egait) == expected


@pytest.mark.parametrize(
    "names",
    [
        ("Left.DAT", "Right.DAT"),
        ("p 1 L.bin", "p 1 R.bin"),
        ("uprightLeft.raw", "uprightRight.raw"),
        ("left/walk", "right/walk"),
        ("raw/p1_left.dat", "raw/p1_right.dat"),
    ],
)
def test_a_pair_is_found_under_other_names(walk, names, tmp_path):
    _, expected = read(walk)
    for old, new in zip(sorted(tmp_path.glob("*.dat")), names, strict=True):
        (tmp_path / new).parent.mkdir(exist_ok=True)
        old.rename(tmp_path / new)
    assert len(find_recordings([tmp_path])) == 1
    np.testing.assert_array_equal(read(tmp_path / names[1])[1], expected)


def test_one_foot_may_be_zipped(walk):
    _, expected = read(walk)
    walk.with_name("walk_left.dat.gz").write_bytes(gzip.compress(walk.read_bytes()))
    walk.unlink()
    np.testing.assert_array_equal(read(walk.with_name("walk_right.dat"))[1], expected)


def test_what_the_file_does_not_say_is_announced(walk, caplog):
    walk.unlink()
    stream, samples = read(walk.with_name("walk_right.dat"), rate_hz=51.2)
    assert stream.rate_hz == 51.2
    assert np.isnan(samples).all(axis=0).tolist() == [True] * 6 + [False] * 6
    assert "51.2 Hz, from --rate, and the calibration in calibration_right.csv" in caplog.text
    assert "one unit alone, read as the right foot" in caplog.text


def test_a_file_of_no_foot_gets_a_calibration_only_if_there_is_no_choice(walk):
    nameless = walk.rename(walk.with_name("walk.dat"))
    assert "could each calibrate it" in refusal(nameless)
    walk.with_name("calibration_right.csv").unlink()
    assert read(nameless)[1][:, 2].mean() == pytest.approx(9.81, abs=0.1)


def test_signed_counts_take_the_long_calibration_and_keep_their_axes(tmp_path):
    values = np.random.default_rng(0).normal([0, 0, 1, 0, 0, 0], [0.2] * 3 + [90] * 3, (300, 6))
    offsets, turn = np.array([5, -7, 11]), np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    gains = {"acc": np.diag([4000, 4100, 4200]), "gyro": np.diag([16.0, 16.4, 16.8])}
    counts = []
    for (name, gain), part in zip(gains.items(), np.hsplit(values, 2), strict=True):
        np.savetxt(tmp_path / f"B4F0_{name}.csv", np.c_[offsets, turn, gain], delimiter=",")
        counts.append((gain @ turn @ part.T).T + offsets)
    np.rint(np.hstack(counts)).astype("<i2").tofile(tmp_path / "walk.dat")
    stream, samples = read(tmp_path)
    assert (stream.rate_hz, stream.make) == (204.8, "shimmer3")
    np.testing.assert_allclose(samples[:, :3], 9.81 * values[:, :3], atol=0.002)
    np.testing.assert_allclose(samples[:, 3:6], values[:, 3:], atol=0.04)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-5], "record 300: cut"),
        (lambda data: b"", "record 1: cut"),
        (lambda data: data[:2400] + b"\xff" * 12 + data[2400:], "record 201: a count of 65535"),
        (lambda data: np.random.default_rng(0).bytes(2400), "g throughout"),
    ],
)
def test_a_damaged_foot_is_named_though_the_other_is_opened(walk, damage, cause):
    right = walk.with_name("walk_right.dat")
    right.write_bytes(damage(right.read_bytes()))
    message = refusal(walk)
    assert message.startswith(str(right))
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not 3 rows"),
        (CALIBRATION[:30], "not 3 rows"),
        (CALIBRATION.replace("1750", "NA"), "line 2, column 2: no value"),
        (CALIBRATION.replace("1750", "2250"), "the same count"),
    ],
)
def test_a_damaged_calibration_is_named(walk, text, cause):
    walk.with_name("calibration_left.csv").write_text(text)
    message = refusal(walk)
    assert "calibration_left.csv" in message
    assert cause in message


def test_a_calibration_is_never_made_up_or_picked_by_chance(walk):
    first = walk.with_name("calibration_left.csv")
    shutil.copy(first, walk.with_name("A917.csv"))
    assert "could each calibrate it" in refusal(walk)
    own = first.rename(walk.with_name("walk_left_calibration.csv"))
    assert own in source_files(walk)
    own.unlink()
    walk.with_name("A917.csv").unlink()
    assert "Put one there as calibration_left.csv" in refusal(walk)
