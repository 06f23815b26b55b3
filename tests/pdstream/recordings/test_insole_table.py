import gzip

import numpy as np
import pytest

import pdstream
from pdstream.recordings.files import find_recordings
from pdstream.recordings.insole_table import read_frames
from tests.support import simulated_forces, write_walk

FORCES = simulated_forces(25).round(4)
TIMES_S = np.arange(len(FORCES)) / 100


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.replace("\t", "  ").replace("\n", " \n\n").encode(),
        lambda text: text.rstrip().encode(),
    ],
)
def test_ways_of_saving_give_the_same_samples(tmp_path, save):
    path = write_walk(tmp_path / "w.txt", FORCES)
    path.write_bytes(save(path.read_text()))
    np.testing.assert_array_equal(np.concatenate([f.samples for f in read_frames(path)]), FORCES)


def test_a_jump_in_time_stays_a_gap(tmp_path):
    path = write_walk(tmp_path / "w.txt", FORCES, 50 + TIMES_S + 3 * (TIMES_S >= 10))
    spans = [(frame.t, frame.end_s) for frame in read_frames(path)]
    assert spans == [(0, 10), (13, 23), (23, 28)]


@pytest.mark.parametrize(
    ("times_s", "cause"),
    [
        (TIMES_S * 1000, "steps by 10,"),
        (TIMES_S / 2, "steps by 0.005,"),
        (TIMES_S * 2, "steps by 0.02,"),
        (TIMES_S / 1.024, "steps by 0.009766,"),
        (TIMES_S % 20, "line 2001: time moves by -19.99"),
        (np.where(TIMES_S == 1, np.nan, TIMES_S), "line 101, column 1"),
    ],
)
def test_a_wrong_time_column_is_never_guessed_at(tmp_path, times_s, cause):
    with pytest.raises(pdstream.InputError, match=cause):
        list(read_frames(write_walk(tmp_path / "w.txt", FORCES, times_s)))


def test_totals_that_are_not_sums_get_a_warning(tmp_path, caplog):
    np.savetxt(tmp_path / "w.txt", np.c_[TIMES_S, FORCES, FORCES[:, :2]])
    list(read_frames(tmp_path / "w.txt"))
    assert caplog.text.count("not the sums") == 1


def test_a_physionet_folder_yields_only_its_walks(gaitpdb):
    assert find_recordings([gaitpdb]) == sorted(gaitpdb.glob("??[PC][to]*_*"))
