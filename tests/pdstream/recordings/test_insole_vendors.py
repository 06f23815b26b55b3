"""Moticon's and Novel's text exports."""

import csv
import gzip
import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pdstream
from harness.sample_files import refusal
from pdstream.core.errors import InputError
from pdstream.kinds.soles import sole_of
from pdstream.recordings.formats.insole.vendors.native import native_format_error
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import ReadOptions
from tests.pdstream.recordings import insole_vendor_files as files
from tests.pdstream.recordings.insole_vendor_files import loads, read, saved

SEEDED = settings(
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
ROWS = 30
TIMES_S = np.arange(ROWS) / 100
MOTICON, CELLS, AREAS = loads(ROWS, 46), loads(ROWS, 198), loads(ROWS, 6)
MOTICON_KPA = 10 * np.c_[MOTICON[:, :16], MOTICON[:, 23:39]]
AXES = [f"{axis}{sensor}" for sensor in ("Acc", "Gyro") for axis in "xyz"]


def block(side, areas, values, times_s=TIMES_S):
    names = [*(f"P1A23-{side}::{area}" for area in areas), f"P1A23-{side}"]
    return names, times_s, np.c_[values, np.maximum(values, 0).sum(axis=1)]


# The app lists the right foot's areas in the opposite order.
LOADSOL = files.loadsol(
    [
        block("R", ["lateral", "medial", "heel"], AREAS[:, :2:-1]),
        block("L", ["heel", "medial", "lateral"], AREAS[:, :3]),
    ]
)
EXPORTS = {
    "moticon": (files.moticon(MOTICON), MOTICON_KPA),
    "pedar": (files.pedar(CELLS), CELLS),
    "loadsol": (LOADSOL, AREAS),
}


@pytest.mark.slow
@SEEDED
@given(
    make=st.sampled_from(list(EXPORTS)),
    marks=st.sampled_from(["\t.", "\t,", ";,", ";."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    is_trimmed=st.booleans(),
    is_zipped=st.booleans(),
)
def test_every_way_of_saving_gives_the_same_samples(
    tmp_path, make, marks, encoding, newline, is_trimmed, is_zipped
):
    text, expected = EXPORTS[make]
    lines = [line.rstrip() if is_trimmed else line for line in text.splitlines()]
    data = newline.join([*lines, ""]).translate(str.maketrans("\t.", marks)).encode(encoding)
    (tmp_path / "walk").write_bytes(gzip.compress(data) if is_zipped else data)
    stream, samples = read(tmp_path / "walk")
    assert stream.make == make
    assert_allclose(samples, expected)


@pytest.mark.slow
@SEEDED
@given(
    make=st.sampled_from(list(EXPORTS)),
    row=st.integers(2, ROWS - 2),
    column=st.integers(0, 3),
    damage=st.sampled_from([[], ["x"], ["1e30"], ["inf"], ["1", "2"], ["3\n4"]]),
)
def test_a_damaged_line_costs_only_its_own_sample(tmp_path, caplog, make, row, column, damage):
    text, expected = EXPORTS[make]
    lines = text.splitlines()
    cells = lines[row - ROWS].split("\t")
    cells[column : column + 1] = damage
    lines[row - ROWS] = "\t".join(cells)
    caplog.clear()
    samples = read(saved(tmp_path, files.text_of(lines)))[1]
    is_lost = np.isnan(samples)
    assert np.flatnonzero(is_lost.any(axis=1)).tolist() == [row]
    assert_allclose(samples[~is_lost], expected[~is_lost])
    number = len(lines) - ROWS + row + 1
    assert f"line {number}" in caplog.text or f"line {number + 1}" in caplog.text


@pytest.mark.slow
@SEEDED
@given(make=st.sampled_from(list(EXPORTS)), share=st.floats(0, 1))
def test_a_cut_file_gives_true_samples_or_one_line(tmp_path, make, share):
    text, expected = EXPORTS[make]
    path = saved(tmp_path, text[: round(share * len(text))])
    try:
        samples = read(path)[1]
    except InputError as error:
        outcome = str(error)
    else:
        is_kept = ~np.isnan(samples)
        assert_allclose(samples[is_kept], expected[: len(samples)][is_kept])
        return
    assert share < 0.3
    assert outcome.startswith(str(path))
    assert "\n" not in outcome


@pytest.mark.parametrize("stamp", ["0.00", "0.25", "9999.00"])
def test_a_stray_time_moves_no_other_sample(tmp_path, stamp):
    text = files.moticon(MOTICON).replace("\n0.10\t", f"\n{stamp}\t")
    expected = np.where(np.arange(ROWS)[:, None] == 10, np.nan, MOTICON_KPA)
    assert_allclose(read(saved(tmp_path, text))[1], expected)


def test_moticon_holds_insoles_and_imus_with_a_late_foot(tmp_path, caplog):
    values = MOTICON.copy()
    values[:4, :23] = values[9, 23:] = np.nan
    path = saved(tmp_path, files.moticon(values))
    assert open_recording(path).kinds == ("insole", "imu")
    stream, samples = read(path, "imu")
    expected = np.c_[values[:, 16:22], values[:, 39:45]] * np.tile(np.repeat([9.81, 1], 3), 2)
    assert (stream.make, stream.rate_hz) == ("moticon", 100)
    assert_allclose(samples, expected)
    assert "not used: total force." in caplog.text
    assert "gaps: 1 of the right insole's 30, 1 of the right IMU's 30." in caplog.text


def test_moticon_feet_on_alternate_rows_keep_their_own_rate(tmp_path):
    values = loads(ROWS, 2)
    values[1::2, 0] = values[::2, 1] = np.nan
    stream, samples = read(saved(tmp_path, files.moticon(values, ["total"])))
    assert (stream.rate_hz, stream.channels) == (50, ("left_total", "right_total"))
    assert_allclose(samples[:-1, 0], values[::2, 0])
    assert_allclose(samples[1:, 1], values[1::2, 1])


def test_moticon_with_one_side_and_only_its_imu(tmp_path, caplog):
    path = saved(tmp_path, files.moticon(AREAS, ["acceleration", "angular"], ["right"]))
    assert open_recording(path).kinds == ("imu",)
    samples = read(path, "imu")[1]
    assert np.isnan(samples[:, :6]).all()
    assert_allclose(samples[:, 9:], AREAS[:, 3:])
    assert "one foot alone: the right IMU" in caplog.text


def test_signals_that_no_line_gives_are_named(tmp_path, caplog):
    values = MOTICON.copy()
    values[:, 16] = np.inf
    assert np.isnan(read(saved(tmp_path, files.moticon(values)), "imu")[1][:, :6]).all()
    assert "too damaged to use: the left IMU." in caplog.text


def test_moticon_events_are_named_and_not_parsed(tmp_path, caplog):
    lines = files.moticon(AREAS[:, :2], ["total"]).splitlines()
    lines[3] += "\tTurns label[]\tTurns[]"
    lines[4:] = [line + ("\tstart\t1" if n == 5 else "\t\t") for n, line in enumerate(lines[4:])]
    assert_allclose(read(saved(tmp_path, files.text_of(lines)))[1], AREAS[:, :2])
    assert "not used: Turns." in caplog.text


def test_pedar_with_one_foot_in_another_unit_and_its_peak_picture(tmp_path, caplog):
    text = files.pedar(CELLS[:, :99], 60, ["right"], "N/cm2") + "MPP" + "\t1.0" * 99 + "\n"
    stream, samples = read(saved(tmp_path, text))
    assert (stream.rate_hz, stream.layout, stream.units[0]) == (60, "pedar", "kPa")
    assert_allclose(samples, np.c_[np.full((ROWS, 99), np.nan), 10 * CELLS[:, :99]])
    assert "damaged" not in caplog.text


def pedar_forces(names):
    head = ["file name:  walk.sol", "total time [secs]: 1.0\ttime per frame [secs]: 0.01", ""]
    rows = ([*files.cells(r[:4]), "", *files.cells(r[4:])] for r in np.c_[TIMES_S, AREAS])
    return files.text_of([*head, f"time[secs]  {names}  {names}", "", *rows])


def test_pedar_forces_are_the_totals(tmp_path):
    stream, samples = read(saved(tmp_path, pedar_forces("force[N]  x[mm]  y[mm]"), "walk.fgt"))
    assert (stream.make, stream.channels) == ("pedar", ("left_total", "right_total"))
    assert_allclose(samples, AREAS[:, [0, 3]])


@pytest.mark.parametrize(
    ("areas", "sensors", "zones"),
    [
        (["forefoot", "heel"], {"heel": 1, "forefoot": 0}, ("heel", "forefoot")),
        (["medial", "lateral"], {"1": 0, "2": 1}, ()),
        (
            ["heel", "midfoot", "forefoot"],
            {"heel": 0, "midfoot": 1, "forefoot": 2},
            ("heel", "midfoot", "forefoot"),
        ),
        (
            ["lateral", "medial", "heel"],
            {"heel": 2, "forefoot_medial": 1, "forefoot_lateral": 0},
            ("heel", "forefoot"),
        ),
    ],
)
def test_loadsol_areas_get_their_zones(tmp_path, areas, sensors, zones):
    path = saved(tmp_path, files.loadsol([block("L", areas, AREAS[:, : len(areas)])]))
    stream, samples = read(path)
    assert (sole_of(stream).sensors, sole_of(stream).zones) == (tuple(sensors), zones)
    assert_allclose(samples[:, : len(areas)], AREAS[:, list(sensors.values())])


def test_loadsol_losses_stay_at_their_times(tmp_path):
    """A sample is marked with -1, or is replaced by a copy of the next, or has no row."""
    left, right = AREAS[:, :2].copy(), AREAS[:, 2:3]
    left[5:8] = -1
    rows = [*range(10), 11, 11, *range(12, 20), *range(24, ROWS)]
    text = files.loadsol(
        [block("L", ["heel", "forefoot"], left), (["P1A24-R"], TIMES_S[rows], right[rows])]
    )
    expected = np.c_[left.sum(axis=1), right]
    expected[5:8, 0] = expected[[10, 20, 21, 22, 23], 1] = np.nan
    assert_allclose(read(saved(tmp_path, text))[1], expected)


def test_loadsol_imu_has_its_own_rate_and_other_sensors_are_named(tmp_path, caplog):
    motion = AREAS.copy()
    motion[3] = np.nan
    imu = [f"P1A23-L::{axis}" for axis in AXES], TIMES_S / 2, motion
    blocks = [(["P1A23-L"], TIMES_S, AREAS[:, :1]), imu, (["PAD7"], TIMES_S, AREAS[:, :1])]
    path = saved(tmp_path, files.loadsol(blocks))
    stream, samples = read(path, "imu")
    assert (stream.rate_hz, read(path)[0].rate_hz) == (200, 100)
    assert_allclose(samples[:, :6], motion * np.repeat([9.81, 180 / np.pi], 3))
    assert "not used: PAD7." in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (files.moticon(AREAS, ["acceleration"]), r"Moticon .* only some channels \(acceleration\)"),
        (files.moticon(MOTICON[:0]), "Moticon OpenGo export with no samples"),
        (files.moticon(MOTICON).replace("[dps]", "[raw]"), "column 21.* no known unit"),
        (files.moticon(MOTICON, times_s=TIMES_S * 100), "1 samples a second"),
        (files.moticon(MOTICON, times_s=np.minimum(TIMES_S, 0.03)), "line 8: time stands still"),
        (files.pedar(CELLS[:, :52], count=26), "Pedar export with 26 of the left insole's 99"),
        (files.pedar(CELLS[:, :52], count=26).replace("insole:", "mat:"), "pliance"),
        (files.pedar(CELLS, unit="volts"), "Pedar export that states no known unit"),
        (pedar_forces("force[N]  peak[kPa]  mean[kPa]"), "Pedar export that holds neither"),
        (LOADSOL.replace("-L", "-R"), "loadsol export with two right insoles"),
        (files.loadsol([(["PAD7"], TIMES_S, AREAS[:, :1])]), "no sensor's name gives a foot"),
    ],
    ids=lambda value: value[:40].replace("\n", " "),
)
def test_what_cannot_be_used_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text))


def test_a_rate_that_contradicts_the_times_is_refused(tmp_path):
    with pytest.raises(InputError, match="give 100 Hz, where --rate says 50"):
        read(saved(tmp_path, LOADSOL), options=ReadOptions(rate_hz=50))


def test_a_makers_own_file_is_named(tmp_path):
    assert "Tekscan movie" in str(native_format_error(tmp_path / "WALK01L.FSX"))
    assert native_format_error(tmp_path / "walk.txt") is None


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for count in (1500, 6000):
        path = saved(tmp_path, files.moticon(loads(count, 2), ["total"]))
        recording = open_recording(path)
        tracemalloc.start()
        assert sum(len(message.samples) for message in recording.messages()) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 50_000


@pytest.mark.slow
def test_the_moticon_layout_gives_a_real_files_own_force_and_centre(real_data):
    path = real_data("vendors") / "moticon_opengo.txt"
    own = np.genfromtxt(path, delimiter="\t", encoding="utf-8")
    stream, samples = read(path)
    sole = sole_of(stream)
    for pressures, stated in zip(
        np.hsplit(samples, 2), (own[:, 23:26], own[:, 48:51]), strict=True
    ):
        forces, is_loaded = sole.forces(pressures), stated[:, 0] > 100
        assert_allclose(forces.sum(axis=1), stated[:, 0], atol=1.5)
        outwards, forwards = sole.centre_of_pressure(forces)[is_loaded].T
        assert_allclose(forwards - 0.5, stated[is_loaded, 1], atol=0.002)
        assert_allclose(-outwards / 0.35, stated[is_loaded, 2], atol=0.002)


@pytest.mark.slow
def test_a_real_moticon_walk_has_one_stride_time_by_both_kinds(real_data):
    path = real_data("vendors") / "moticon_opengo.txt"
    by_force, by_motion = (pdstream.score(path, pipeline=name).measures for name in (None, "imu"))
    # By Moticon's total forces, its 18 strides take 1.93 to 2.22 s, and 2.06 s on average.
    for measures in (by_force, by_motion):
        assert measures["stride_time_s"] == pytest.approx(2.06, rel=0.02)


@pytest.mark.slow
def test_a_real_pedar_file_has_its_own_values(real_data):
    path = real_data("vendors") / "pedar_example.asc.gz"
    stream, samples = read(path)
    assert stream.rate_hz == 100
    assert_allclose(samples, np.loadtxt(path, skiprows=10)[:, 1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("moticon_opengo.txt", "insole"),
        ("moticon_opengo.txt", "imu"),
        ("loadsol_imu.txt", "imu"),
        ("pedar.asc", "insole"),
        ("fscan_L.asf", "insole"),
    ],
)
def test_the_cases_get_their_right_answers(cases, name, kind):
    with (cases / "expected.csv").open(encoding="utf-8") as file:
        [expected] = (row for row in csv.DictReader(file) if row["file"] == name)
    estimate = pdstream.score(cases / name, pipeline=kind)
    assert read(cases / name, kind)[0].rate_hz == float(expected["rate_hz"])
    assert estimate.t == pytest.approx(float(expected["duration_s"]), abs=0.001)
    if name.startswith("fscan"):
        assert "too short" in estimate.reason
    else:
        stride_s = float(expected["stride_time_s"])
        assert estimate.measures["stride_time_s"] == pytest.approx(stride_s, rel=0.02)


def test_an_xsensor_export_is_refused_by_its_name(tmp_path):
    facts = "Units:,mmHg\nFRAME,1\nSENSOR,HX1-LF S1\nRows,9\nColumns,5\nSensel Width (cm),0.8\n"
    (path := tmp_path / "walk.csv").write_text(f"{facts}SENSELS\n" + "0,3.5,7,2,0\n" * 9)
    assert "an XSENSOR export" in refusal(path)
