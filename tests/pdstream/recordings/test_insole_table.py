import os
import threading
from dataclasses import replace

import numpy as np
import pytest

import pdstream
from harness.sample_files import frames_of, read, refusal, write_table
from harness.support import ROOT, real_forces, simulated_forces, write_walk
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.export.exporting import export
from pdstream.recordings.opening import find_recordings

FORCES = simulated_forces(25).round(4)
TIMES_S = np.arange(len(FORCES)) / 100
TOTALS = FORCES.reshape(-1, 2, 8).sum(axis=2)
NAMES = [f"{foot}{number}" for foot in "LR" for number in range(1, 9)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.txt"


def assert_is_the_walk(path, **options):
    stream, samples = read(path, **options)
    assert replace(stream, make=INSOLES.make) == INSOLES
    np.testing.assert_allclose(samples, FORCES, atol=1e-9)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ([TIMES_S, FORCES], {}),
        ([1000 * TIMES_S + 1.7e12, FORCES, TOTALS], {}),
        ([TIMES_S, FORCES[:, :8], TOTALS[:, 0], FORCES[:, 8:], TOTALS[:, 1]], {}),
        ([FORCES], {"rate_hz": 100}),
        ([FORCES, TOTALS], {"rate_hz": 100}),
        ([np.arange(len(FORCES)), FORCES], {"rate_hz": 100}),
        ([0 * TIMES_S, FORCES], {"rate_hz": 100, "columns": "time=none"}),
        ([TIMES_S, FORCES / 9.80665], {}),
        ([TIMES_S, FORCES / 4.4482216], {"units": "lbf"}),
    ],
)
def test_layouts_with_no_header(path, columns, options):
    np.savetxt(path, np.c_[*columns], "%.17g")
    assert_is_the_walk(path, **options)


@pytest.mark.parametrize(
    "spelling",
    ["{F}{n}", "{foot}_{n}", "VGRF {foot} sensor {n} (N)", "S{n}_{F}", "{Foot}Force{m}"],
)
def test_named_columns_in_any_order(path, spelling):
    names = [
        spelling.format(F=foot[0].upper(), foot=foot, Foot=foot.title(), n=n, m=n - 1)
        for foot in ("left", "right")
        for n in range(1, 9)
    ]
    names = np.array(["TIME [ms]", *names, "Total left", "R_sum", "battery"])
    values = np.c_[1000 * TIMES_S, FORCES, TOTALS, -TIMES_S]
    order = np.random.default_rng(0).permutation(len(names))
    assert_is_the_walk(write_table(path, names[order], values[:, order]))


@pytest.mark.parametrize("names", [[f"V{n}" for n in range(1, 18)], list(map(str, range(17)))])
def test_the_headers_of_r_and_pandas_with_their_row_numbers(path, names):
    values = np.c_[np.arange(len(FORCES)), TIMES_S, FORCES]
    assert_is_the_walk(write_table(path, ["", *names], values))


def test_other_names_are_mapped_and_never_guessed(path):
    names = [f"{part}_{foot}" for foot in "LR" for part in "abcdeghi"]
    write_table(path, ["t", *names[::-1]], np.c_[TIMES_S, FORCES[:, ::-1]])
    assert "--columns" in refusal(path)
    assert_is_the_walk(path, columns=",".join(map("{}={}".format, INSOLES.channels, names)))


def test_totals_do_not_vouch_for_the_order_within_a_foot(path, caplog):
    names = ["t", *(f"{foot} {n}" for foot in ("links", "rechts") for n in range(1, 9)), "x", "y"]
    assert_is_the_walk(write_table(path, names, np.c_[TIMES_S, FORCES, TOTALS]))
    assert "from 'links 1' as left_1" in caplog.text
    for order in (np.r_[0, 8:0:-1, 9:19], np.r_[0, 9:17, 1:9, 17, 18]):
        write_table(path, np.array(names)[order], np.c_[TIMES_S, FORCES, TOTALS])
        assert "--columns" in refusal(path)


def test_a_row_of_units_counts_for_more_than_the_values(path):
    write_table(path, ["t", *NAMES], np.c_[TIMES_S, FORCES])
    header, rows = path.read_text().split("\n", 1)
    for names in (header, ""):
        path.write_text(f"{names}\ns{',kg' * 16}\n{rows}")
        np.testing.assert_allclose(read(path)[1], 9.80665 * FORCES)
    path.write_text(f"{header}\ns{',mV' * 16}\n{rows}")
    assert set(read(path)[0].units) == {"a.u."}
    path.write_text(f"{header}\ns{',kg' * 8}{',kPa' * 8}\n{rows}")
    assert "in kPa and kg" in refusal(path)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ([FORCES], "no time column, so its rate is unknown. Give --rate"),
        ([TIMES_S, FORCES[:, 1:]], "16 columns, of which the first is a time"),
        ([FORCES, FORCES[:, :2]], "neither names nor totals show"),
        ([TIMES_S[::-1], FORCES], "time does not move forward"),
        ([np.minimum(TIMES_S, 2), FORCES], "from line 201: time stands still"),
    ],
)
def test_what_is_in_doubt_is_refused(path, columns, cause):
    np.savetxt(path, np.c_[*columns], "%.4f")
    assert cause in refusal(path)


def test_totals_that_are_not_sums_get_a_warning(path, caplog):
    np.savetxt(path, np.c_[TIMES_S, FORCES, FORCES[:, :2]])
    assert_is_the_walk(path)
    assert caplog.text.count("columns 18 and 19 are not the sums") == 1


def test_an_export_keeps_its_make_and_that_it_is_simulated(tmp_path):
    walk = ROOT / "tests/fixtures/walk-format-1.mcap"
    [table] = (f for f in export(walk, "csv", tmp_path) if f.name.endswith("_insole.csv"))
    stream, samples = read(table)
    assert (stream.make, stream.simulated) == ("generated", True)
    np.testing.assert_array_equal(samples, read(walk)[1])


def test_a_pipe_is_read_like_a_file(path, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    text = write_walk(path, FORCES).read_text()
    threading.Thread(target=pipe.write_text, args=[text], daemon=True).start()
    assert_is_the_walk(pipe)


@pytest.mark.parametrize("rate_hz", [50, 128, 200])
def test_a_real_walk_at_another_rate_keeps_its_estimate(gaitpdb, path, rate_hz):
    forces = real_forces(gaitpdb / "GaPt03_01.txt")[:3000]
    original = pdstream.score(write_walk(path, forces))
    times_s = np.arange(30 * rate_hz) / rate_hz
    resampled = np.c_[*(np.interp(times_s, np.arange(3000) / 100, force) for force in forces.T)]
    summary = pdstream.score(write_walk(path, resampled, times_s))
    assert summary.severity == pytest.approx(original.severity, abs=0.15)
    assert summary.measures["stride_time_s"] == pytest.approx(
        original.measures["stride_time_s"], abs=0.01
    )
    assert (original.evidence, summary.evidence) == ("cross_validated", "transferred")
    assert frames_of(path)[0].stream.rate_hz == rate_hz


def test_a_clipped_sensor_still_shows_after_resampling(path):
    times_s = np.arange(25 * 128) / 128
    forces = np.c_[*(np.interp(times_s, TIMES_S, force) for force in FORCES.T)]
    forces[:, 0] = np.minimum(forces[:, 0], 0.5 * forces[:, 0].max())
    assert "sensor 1 is saturated" in pdstream.score(write_walk(path, forces, times_s)).reason


@pytest.mark.slow
def test_a_physionet_folder_yields_only_its_walks(gaitpdb):
    assert find_recordings([gaitpdb]) == sorted(gaitpdb.glob("??[PC][to]*_*"))
