import numpy as np
import pytest

from harness.sample_files import frames_of, read, refusal

HEADER, RECORD = 256, 29


@pytest.fixture(scope="module")
def folder(real_data):
    return real_data("shimmer3")


@pytest.fixture(scope="module")
def logged(folder):
    return (folder / "triaxcal_sample.bin").read_bytes()


@pytest.fixture(scope="module")
def consensys(folder):
    path = folder / "triaxcal_calibrated.csv.gz"
    return np.loadtxt(path, delimiter=",", skiprows=3, usecols=range(14))


def saved(folder, data):
    (folder / "000").write_bytes(data)
    return folder / "000"


def records(data):
    return np.frombuffer(data[HEADER:], np.uint8).reshape(-1, RECORD).copy()


@pytest.mark.parametrize("name", ["triaxcal_sample.bin", "triaxcal_calibrated.csv.gz"])
def test_the_values_and_the_rate_are_those_of_consensys(folder, consensys, name):
    stream, samples = read(folder / name)
    np.testing.assert_allclose(samples[:, :6], consensys[:, [4, 5, 6, 8, 9, 10]], rtol=0, atol=1e-9)
    assert stream.rate_hz == pytest.approx(1000 / np.diff(consensys[:, 0]).mean(), rel=1e-5)
    assert stream.make == "shimmer3"


def test_the_low_noise_accelerometer_serves_when_it_is_alone(logged, consensys, tmp_path, caplog):
    header = bytearray(logged[:HEADER])
    header[4] &= ~0x10
    rest = np.delete(records(logged), range(17, 23), axis=1)
    _, samples = read(saved(tmp_path, header + rest.tobytes()))
    np.testing.assert_allclose(samples[:, :3], consensys[:, 1:4], rtol=0, atol=1e-9)
    assert "clip at 2 g" in caplog.text


def test_lost_records_stay_a_gap_across_a_wrap_of_the_clock(logged, tmp_path):
    rows = records(logged)
    stamps = (2**24 - 448 * 105 + 448 * np.arange(len(rows))).astype("<u4")
    rows[:, :3] = stamps.view(np.uint8).reshape(-1, 4)[:, :3]
    kept = np.delete(rows, range(100, 110), axis=0)
    frames = frames_of(saved(tmp_path, logged[:HEADER] + kept.tobytes()))
    positions = [round(f.t * 32768 / 448) + n for f in frames for n in range(len(f.samples))]
    assert positions == [*range(100), *range(110, len(rows))]


def test_the_clock_offsets_of_a_synchronised_unit_are_skipped(folder, logged, tmp_path):
    header, size = bytearray(logged[:HEADER]), 17 * RECORD
    header[16] |= 0x04
    sectors = [bytes(9) + logged[at : at + size] for at in range(HEADER, len(logged), size)]
    _, samples = read(saved(tmp_path, header + b"".join(sectors)))
    np.testing.assert_array_equal(samples, read(folder / "triaxcal_sample.bin")[1])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:100], "no samples"),
        (lambda data: data[:1000], "byte 1000: cut"),
        (lambda data: data[:97] + bytes(21) + data[118:], "byte 97: no calibration"),
        (lambda data: data[:31] + b"\x0a" + data[32:], "Shimmer3R"),
        (lambda data: bytes(2) + data[2:], "no rate"),
        (lambda data: data[:5000] + data[5010:] + bytes(10), "time moves by"),
    ],
)
def test_a_damaged_file_is_refused(logged, tmp_path, damage, cause):
    assert cause in refusal(saved(tmp_path, damage(logged)))


def test_counts_and_a_rate_that_contradicts_the_file_are_refused(folder):
    assert "uncalibrated" in refusal(folder / "triaxcal_uncalibrated.csv.gz")
    assert "--rate says 100" in refusal(folder / "triaxcal_sample.bin", rate_hz=100)
