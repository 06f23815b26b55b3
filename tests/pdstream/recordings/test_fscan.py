"""Tekscan F-Scan movies."""

import gzip

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pdstream.core.errors import InputError
from pdstream.core.limits import MOST_CHANNELS
from pdstream.kinds.soles import sole_of
from pdstream.recordings.formats.insole.vendors.fscan import FSCAN_READER
from pdstream.recordings.opening import find_recordings
from tests.pdstream.recordings.insole_vendor_files import fscan, left_outline, loads, read, saved

SEEDED = settings(
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
LEFT = left_outline()
RIGHT = LEFT[:, ::-1]
SMALL = np.pad(np.ones((6, 2), dtype=bool), ((0, 0), (1, 1)))
GRIDS = loads(12, *SMALL.shape)
# A kilopascal on a cell of 25.8064 mm².
CELL_N = 0.0258064
TOTALS = GRIDS[:, SMALL].sum(axis=1)


def totals(path):
    samples = read(path)[1]
    return samples.reshape(len(samples), 2, -1).sum(axis=2)


@pytest.mark.slow
@SEEDED
@given(seed=st.integers(0, 1000), holes=st.floats(0, 0.7))
def test_pooling_keeps_each_foots_force_within_the_limit(tmp_path, seed, holes):
    random = np.random.default_rng(seed)
    outlines = [each & (random.random(each.shape) > holes) for each in (LEFT, RIGHT)]
    grids = loads(2, 2, *LEFT.shape, seed=seed)
    for letter, own, outline in zip("LR", grids, outlines, strict=True):
        path = saved(tmp_path, fscan(own, outline), f"walk01{letter}.asf")
    samples = read(path)[1]
    expected = [own[:, outline].sum(axis=1) for own, outline in zip(grids, outlines, strict=True)]
    assert samples.shape[1] < MOST_CHANNELS
    assert_allclose(samples.reshape(2, 2, -1).sum(axis=2), np.transpose(expected) * CELL_N)


def test_cells_are_pooled_only_where_they_must_be(tmp_path):
    small = saved(tmp_path, fscan(GRIDS, SMALL), "small.asf")
    whole = saved(tmp_path, fscan(loads(2, 60, 21), LEFT), "whole.asf")
    assert_allclose(np.sort(read(small)[1][:, :12]), np.sort(GRIDS[:, SMALL]) * CELL_N)
    assert FSCAN_READER.export_caveats(small) == []
    assert "2 along the foot by 1 across" in FSCAN_READER.export_caveats(whole)[0]
    area_cm2 = sum(site.area_cm2 for site in sole_of(read(whole)[0]).sites)
    assert area_cm2 == pytest.approx(LEFT.sum() * 0.258064, rel=1e-3)


@pytest.mark.parametrize("flipped", [(), (0,), (1,)])
def test_both_big_toes_lie_at_one_site(tmp_path, flipped):
    big_toe = np.zeros((2, 60, 21))
    big_toe[:, 4:6, 15] = 100
    saved(tmp_path, fscan(big_toe, LEFT), "aL.asf")
    grids = np.flip(big_toe[:, :, ::-1], [axis + 1 for axis in flipped])
    stream, samples = read(saved(tmp_path, fscan(grids, np.flip(RIGHT, flipped)), "aR.asf"))
    left, right = samples[0].reshape(2, -1)
    assert_allclose(left, right)
    assert sole_of(stream).sites[left.argmax()].zone == "toe"
    assert_allclose(sole_of(stream).centre_of_pressure(left), [-5 / 60, 55 / 60], atol=0.001)


@pytest.mark.parametrize(
    "names",
    [
        ("Walk01L.asf", "Walk01R.asf"),
        ("R7_walkL_M.csv", "R7_walkR_M.csv"),
        ("WALKL.ASF", "WALKR.ASF"),
        ("left_TRIAL.asf", "right_TRIAL.asf"),
        ("walk_L.asf", "walk_R.asf.gz"),
    ],
)
def test_the_feet_are_paired_by_name_and_frame_number(tmp_path, names):
    left = saved(tmp_path, fscan(GRIDS, SMALL), names[0])
    right = saved(tmp_path, fscan(GRIDS[:10] * 2, SMALL, numbers=range(3, 13)), names[1])
    if right.suffix == ".gz":
        right.write_bytes(gzip.compress(right.read_bytes()))
    expected = np.c_[TOTALS, [np.nan, np.nan, *2 * TOTALS[:10]]] * CELL_N
    for path in (left, right, tmp_path):
        assert_allclose(totals(path), expected)
    assert len(find_recordings([tmp_path])) == 1


@pytest.mark.parametrize(
    ("outline", "header"), [(RIGHT, {}), (SMALL, {"FILENAME": r"C:\Movies\Walk01R.fsx"})]
)
def test_a_renamed_file_shows_its_foot(tmp_path, caplog, outline, header):
    path = saved(tmp_path, fscan(loads(2, *outline.shape), outline, **header), "walk.asf")
    assert np.isnan(totals(path)).tolist() == [[True, False]] * 2
    assert "one foot alone: the right insole" in caplog.text


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        ({"UNITS": "PSI", "SENSEL_AREA": "0.04 in2"}, "N", 0.04 * 4.44822),
        ({"UNITS": "N/cm2", "SENSEL_AREA": "0,25 cm2"}, "N", 0.25),
        ({"UNITS": "Newtons"}, "N", 1),
        ({"UNITS": "Pounds"}, "N", 4.44822),
        ({"UNITS": "raw"}, "a.u.", 1),
    ],
)
def test_units(tmp_path, header, unit, factor):
    path = saved(tmp_path, fscan(GRIDS, SMALL, **header))
    assert read(path)[0].units[0] == unit
    assert_allclose(totals(path)[:, 0], TOTALS * factor, rtol=1e-5)


def test_a_break_in_the_csv_is_a_gap_and_jitter_is_not(tmp_path):
    elapsed_s = np.arange(12) * 0.02 + np.repeat([0, 0.01, 1.01], 4)
    text = fscan(GRIDS, SMALL, elapsed_s=elapsed_s.round(2))
    # As a spreadsheet saves it, with every line of one width.
    padded = "".join(f"{line}{',' * (9 - line.count(','))}\n" for line in text.splitlines())
    expected = np.r_[TOTALS[:8], np.full(50, np.nan), TOTALS[8:]] * CELL_N
    assert_allclose(totals(saved(tmp_path, padded, "walk_M.csv"))[:, 0], expected)


@pytest.mark.slow
@SEEDED
@given(
    frame=st.integers(2, 11),
    row=st.integers(0, 6),
    damage=st.sampled_from(["", "x", "B,1", "B,1,1e30,B", "B,,2,B", "1,1,1,1", "Frame 900"]),
)
def test_a_damaged_line_costs_only_its_frame(tmp_path, caplog, frame, row, damage):
    lines = fscan(GRIDS, SMALL).splitlines()
    lines[lines.index(f"Frame {frame}") + row] = damage
    caplog.clear()
    found = totals(saved(tmp_path, "\n".join(lines)))[:, 0]
    assert_allclose(found, np.where(np.arange(1, 13) == frame, np.nan, TOTALS * CELL_N))
    assert "1 of the left insole's 12" in caplog.text


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"SENSOR_TYPE": "6900"}, "sensor '6900', with 6 by 4 cells, which is no insole"),
        ({"DATA_TYPE": "COF"}, "of COF data, with no frames"),
        ({"UNITS": "furlongs"}, "unknown unit 'furlongs'"),
        ({"SECONDS_PER_FRAME": "0"}, "no usable SECONDS_PER_FRAME"),
        ({"COLS": "5"}, "no whole frame of 6 rows and 5 columns"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(tmp_path, header, cause):
    with pytest.raises(InputError, match=f"Tekscan export .*{cause}"):
        read(saved(tmp_path, fscan(GRIDS, SMALL, **header)))


@pytest.mark.parametrize(
    ("header", "what"),
    [
        ({"SECONDS_PER_FRAME": "0.01"}, "rate"),
        ({"UNITS": "raw"}, "calibration"),
        ({"TIME": "1/1/2000 11:40:02.34AM"}, "time of recording"),
    ],
)
def test_files_of_two_walks_are_no_pair(tmp_path, header, what):
    saved(tmp_path, fscan(GRIDS, SMALL), "aL.asf")
    with pytest.raises(InputError, match=f"another {what} than aR.asf"):
        read(saved(tmp_path, fscan(GRIDS, SMALL, **header), "aR.asf"))
