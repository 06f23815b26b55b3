import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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


def placed(path):
    """The position of each sample of a file, and the samples."""
    frames = frames_of(path)
    positions = [round(f.t * 32768 / 448) + n for f in frames for n in range(len(f.samples))]
    samples = np.vstack([frame.samples[:, :6] for frame in frames])
    is_there = np.isfinite(samples[:, 0])
    return np.array(positions)[is_there], samples[is_there]


def test_a_zero_stamp_costs_one_sample(cases, consensys, caplog):
    positions, samples = placed(cases / "shimmer_zero_tick.bin")
    assert positions.tolist() == [*range(500), *range(501, 1000)]
    np.testing.assert_allclose(samples, consensys[positions][:, [4, 5, 6, 8, 9, 10]], atol=1e-9)
    assert "record 501: damaged, so it is left out" in caplog.text


@pytest.mark.slow
def test_any_one_wrong_stamp_moves_no_other_sample(tmp_path, logged, consensys):
    @settings(max_examples=100)
    @given(
        # The reader takes 2,176 records at a time.
        at=st.sampled_from([0, 1, 3, 500, 2175, 2176, 2177, 2995, 2998, 2999]),
        first=st.sampled_from([2**23, 2**24 - 448 * 501 - 100]),
        shift=st.sampled_from([-448, 448, 400, 4480, -4480]) | st.integers(10**5, 2**24 - 10**5),
    )
    def check(at, first, shift):
        rows, stamps = np.tile(records(logged)[:1000], (3, 1)), first + 448 * np.arange(3000)
        # Near either end, a stamp that is only a little off cannot be told from a gap.
        stamps[at] += shift if 1 < at < 2998 or shift > 10**4 else 2**22
        rows[:, :3] = stamps.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]
        positions, samples = placed(saved(tmp_path, logged[:HEADER] + rows.tobytes()))
        assert positions.tolist() == [n for n in range(3000) if n != at]
        np.testing.assert_allclose(samples[:, 3:], consensys[positions % 1000, 8:11], atol=1e-9)

    check()


@pytest.mark.parametrize(
    ("start", "filling", "lost"),
    [
        (300 * RECORD + 9, bytes(50 * RECORD - 9), range(300, 350)),
        (990 * RECORD + 9, b"\xff" * 4000, range(990, 1000)),
        (300 * RECORD, np.random.default_rng(0).bytes(17 * RECORD), range(300, 317)),
        (900 * RECORD, np.random.default_rng(0).bytes(100 * RECORD), range(900, 1000)),
    ],
    ids=["zeros", "an erased end", "garbage", "a garbled end"],
)
def test_a_damaged_stretch_costs_its_own_records(logged, tmp_path, caplog, start, filling, lost):
    data = bytearray(logged[: HEADER + 1000 * RECORD])
    data[HEADER + start : HEADER + start + len(filling)] = filling
    assert placed(saved(tmp_path, data))[0].tolist() == [n for n in range(1000) if n not in lost]
    assert f"record {lost[0] + 1}: damaged" in caplog.text


def test_a_record_that_is_cut_or_written_twice_is_left_out(logged, tmp_path, caplog):
    twice = HEADER + 20 * RECORD
    data = logged[: twice + RECORD] + logged[twice : HEADER + 40 * RECORD + 5]
    assert placed(saved(tmp_path, data))[0].tolist() == list(range(40))
    assert f"byte {len(data)}: cut inside a record" in caplog.text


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
        (lambda data: data[:HEADER] + bytes(900), "no samples"),
        (lambda data: data[:97] + bytes(21) + data[118:], "byte 97: no calibration"),
        (lambda data: data[:31] + b"\x0a" + data[32:], "Shimmer3R"),
        (lambda data: bytes(2) + data[2:], "no rate"),
        (lambda data: data[:5000] + data[5010:] + bytes(10), "records have stamps out of order"),
    ],
)
def test_a_damaged_file_is_refused(logged, tmp_path, damage, cause):
    assert cause in refusal(saved(tmp_path, damage(logged)))


def test_counts_and_a_rate_that_contradicts_the_file_are_refused(folder):
    assert "uncalibrated" in refusal(folder / "triaxcal_uncalibrated.csv.gz")
    assert "--rate says 100" in refusal(folder / "triaxcal_sample.bin", rate_hz=100)
