import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.sample_files import refusal
from pdstream.recordings.opening import find_recordings, source_files
from tests.pdstream.recordings.containers.container_files import (
    belt_forces,
    edf_bytes,
    samples_of,
    write_wfdb,
)

FORCES = belt_forces()
LABELS = ["left-foot", "right-foot"]
SIGNALS = [(label, "N", 100, values) for label, values in zip(LABELS, FORCES.T, strict=True)]


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    for module in ("edf", "wfdb_record"):
        monkeypatch.setattr(f"pdstream.recordings.formats.containers.{module}.BLOCK_VALUES", 502)


def unpacked_212(path):
    """Two samples of 12 bits in three bytes, as WFDB's manual has it."""
    low, high, second = np.fromfile(path, "u1").astype(int).reshape(-1, 3).T
    counts = np.c_[low | (high & 15) << 8, second | (high >> 4) << 8].ravel()
    return np.where(counts == 2048, np.nan, counts - 4096 * (counts > 2048))


def test_a_real_record_gives_its_files_counts_and_invalid_samples(real_data, monkeypatch, caplog):
    monkeypatch.setattr("pdstream.recordings.formats.containers.wfdb_record.BLOCK_VALUES", 50_002)
    folder = real_data("gaitndd")
    stream, samples = samples_of(folder / "als5.rit")
    counts = np.c_[unpacked_212(folder / "als5.let"), unpacked_212(folder / "als5.rit")]
    assert (stream.rate_hz, stream.units, stream.make) == (300, ("a.u.", "a.u."), "")
    np.testing.assert_allclose(samples, counts / 3000)
    assert f"{np.isnan(counts).any(axis=1).sum():,} of 90,000" in caplog.text


def test_a_real_folder_lists_each_record_once(real_data):
    assert find_recordings([real_data("gaitndd")]) == sorted(real_data("gaitndd").glob("*.hea"))


@pytest.mark.parametrize("name", ["walk.hea", "walk.dat", "."])
def test_a_record_is_named_by_any_of_its_files(tmp_path, name):
    header = write_wfdb(tmp_path, FORCES, LABELS, gain=10)
    np.testing.assert_allclose(samples_of(tmp_path / name)[1], FORCES)
    assert source_files(tmp_path / name) == [header, tmp_path / "walk.dat"]
    assert len(find_recordings([tmp_path])) == 1


def test_a_header_may_leave_out_the_length_and_give_a_baseline(tmp_path):
    header = write_wfdb(tmp_path, FORCES, LABELS).rename(tmp_path / "other.hea")
    lines = [f"walk.dat 16 2(100)/N 16 0 0 0 0 {label}" for label in LABELS]
    header.write_text("\r\n".join(["# a comment", "other 2 100", *lines]))
    np.testing.assert_allclose(samples_of(tmp_path / "walk.dat")[1], (FORCES - 100) / 2)


def test_a_signal_with_two_samples_a_frame_has_twice_the_rate(tmp_path):
    header = write_wfdb(tmp_path, np.c_[FORCES[:, 0].reshape(-1, 2), FORCES[::2, 1]], "abc")
    lines = ["walk 2 50 300", "walk.dat 16x2 1/N 16 0 0 0 0 left", "walk.dat 16 1 16 0 0 0 0 ECG"]
    header.write_text("\n".join(lines))
    stream, samples = samples_of(header)
    assert stream.rate_hz == 100
    np.testing.assert_allclose(samples[:, 0], FORCES[:, 0])


def test_segments_are_joined_with_their_gap(tmp_path):
    write_wfdb(tmp_path, FORCES[:200], LABELS, name="one")
    write_wfdb(tmp_path, FORCES[300:], LABELS, name="two")
    layout = "\n".join(f"~ 0 1/N 16 0 0 0 0 {label}" for label in LABELS)
    (tmp_path / "layout.hea").write_text(f"layout 2 100 0\n{layout}\n")
    (tmp_path / "all.hea").write_text("all/4 2 100 600\nlayout 0\none 200\n~ 100\ntwo 300\n")
    expected = FORCES.copy()
    expected[200:300] = np.nan
    np.testing.assert_allclose(samples_of(tmp_path / "all.hea")[1], expected)


def test_a_cut_signal_file_costs_only_its_own_foot(tmp_path, caplog):
    lines = [f"{foot}.dat 16 1/N 16 0 0 0 0 {foot}" for foot in ("left", "right")]
    (header := tmp_path / "walk.hea").write_text("\n".join(["walk 2 100 600", *lines]))
    FORCES[:, 0].astype("<i2").tofile(tmp_path / "left.dat")
    assert "signal file right.dat is missing" in refusal(header)
    (tmp_path / "right.dat").write_bytes(FORCES[:, 1].astype("<i2").tobytes()[:801])
    expected = FORCES.copy()
    expected[400:, 1] = np.nan
    np.testing.assert_allclose(samples_of(header)[1], expected)
    assert "right.dat is cut, and holds 400 of 600 samples" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("walk 2", "walk 3", "announces 3 signals, and describes 2"),
        (" 600", " 0", "Write 600 after the rate"),
        (".dat 16", ".dat 8", "format 8 is not read"),
        ("walk 2", "?", "the WFDB header cannot be read"),
    ],
)
def test_a_faulty_wfdb_header_is_refused_with_its_cause(tmp_path, old, new, cause):
    header = write_wfdb(tmp_path, FORCES, LABELS)
    header.write_text(header.read_text().replace(old, new))
    assert cause in refusal(header)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("records", [None, -1])
def test_edf_and_bdf_are_known_by_their_content(tmp_path, caplog, width, pack, records):
    signals = [(*rest, values - 50.5) for *rest, values in SIGNALS]
    (path := tmp_path / "walk.rec").write_bytes(pack(edf_bytes(signals, None, width, records)))
    np.testing.assert_allclose(samples_of(path)[1], FORCES - 50.5)
    assert not caplog.text


@pytest.mark.slow
@settings(max_examples=30)
@given(st.lists(st.integers(0, 300), min_size=6, max_size=6), st.sampled_from([2, 3]))
def test_edf_records_lie_at_their_own_times(tmp_path_factory, breaks, width):
    starts = 100 * np.arange(6) + np.cumsum(breaks)
    path = tmp_path_factory.mktemp("edf") / "walk.edf"
    path.write_bytes(edf_bytes(SIGNALS, [f"+{start / 100}" for start in starts], width))
    expected = np.full((starts[-1] - starts[0] + 100, 2), np.nan)
    expected[((starts - starts[0])[:, None] + np.arange(100)).ravel()] = FORCES
    np.testing.assert_allclose(samples_of(path)[1], expected)


@pytest.mark.parametrize("place", [2, 3])
@pytest.mark.parametrize("onset", ["?", "+0", "+93", "+9999993"])
def test_an_edf_record_with_a_damaged_time_costs_only_itself(tmp_path, caplog, onset, place):
    onsets = [onset if at == place else f"+{at}" for at in range(6)]
    (path := tmp_path / "walk.edf").write_bytes(edf_bytes(SIGNALS, onsets))
    expected = FORCES.copy()
    expected[100 * place :][:100] = np.nan
    np.testing.assert_allclose(samples_of(path)[1], expected)
    assert "damaged time are left out: 1" in caplog.text


def test_a_cut_edf_gives_its_whole_records(tmp_path, caplog):
    (path := tmp_path / "walk.edf").write_bytes(edf_bytes(SIGNALS)[:-500])
    np.testing.assert_allclose(samples_of(path)[1], FORCES[:400])
    assert "cut after 4 whole data records" in caplog.text
    for size, cause in [(800, "an EDF file with no samples"), (600, "(EDF) header is cut")]:
        path.write_bytes(edf_bytes(SIGNALS)[:size])
        assert cause in refusal(path)


def test_an_eeg_is_refused_with_its_signals(tmp_path):
    signals = [(label, "µV", 100, FORCES[:, 0]) for label in ("EEG Fpz-Cz", "EOG left")]
    (path := tmp_path / "sleep.edf").write_bytes(edf_bytes(signals))
    assert "an EDF file, with no signal" in refusal(path)
    assert "It holds EEG Fpz-Cz, EOG left." in refusal(path)
