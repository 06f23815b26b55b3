import os
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdstream
from harness.sample_files import frames_of, read, refusal, write_table
from harness.support import ROOT, real_forces, simulated_forces, write_walk
from pdstream.core.frames import FEET
from pdstream.kinds.insole import INSOLES, insole_stream
from pdstream.kinds.soles import sole_of
from pdstream.recordings.export.exporting import export
from pdstream.recordings.opening import find_recordings
from pdstream.recordings.options import ReadOptions
from pdstream.training.data.manifest import read_cohort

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


@pytest.mark.parametrize(
    ("names", "sensors", "unit", "scale"),
    [
        (["left", "right"], ["total"], "N", 1),
        (["Left total (kg)", "Right total (kg)"], ["total"], "N", 9.80665),
        (["Fz_L [V]", "Fz_R [V]"], ["total"], "a.u.", 1),
        (["left_heel", "left_toe", "right_heel", "right_toe"], ["heel", "toe"], "N", 1),
        ([f"{foot}{n} [N/cm²]" for foot in "LR" for n in range(4)], "1234", "kPa", 10),
        ([f"{'LR'[n > 4]}{n}" for n in range(1, 9)], "1234", "N", 1),
    ],
)
def test_a_header_may_name_any_sole(path, names, sensors, unit, scale):
    loads = FORCES.reshape(len(FORCES), len(names), -1).sum(axis=2) / scale
    stream, samples = read(write_table(path, ["t", *names[::-1]], np.c_[TIMES_S, loads[:, ::-1]]))
    # Zones come in the order of their columns.
    expected = insole_stream(100, sensors, unit).channels
    assert (sorted(stream.channels), set(stream.units)) == (sorted(expected), {unit})
    order = [stream.channels.index(name) for name in expected]
    np.testing.assert_allclose(samples[:, order], loads * scale, atol=1e-3)


@given(st.integers(1, 40), st.sampled_from(["{F}{n}", "{foot} sensor {n}"]), st.randoms())
@settings(max_examples=25)
def test_any_count_of_sensors_in_any_order(tmp_path_factory, count, spelling, random):
    names = [
        spelling.format(F=foot[0].upper(), foot=foot, n=n + 1)
        for foot in FEET
        for n in range(count)
    ]
    values = np.c_[TIMES_S[:20], np.arange(40.0 * count).reshape(20, -1)]
    order = random.sample(range(values.shape[1]), values.shape[1])
    file = tmp_path_factory.mktemp("sole") / "walk.csv"
    write_table(file, np.array(["t", *names])[order], values[:, order])
    np.testing.assert_array_equal(read(file, units="N")[1], values[:, 1:])


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["L1", "L2", "R1", "battery"], "no right_2"),
        (["L1", "L3", "R1", "R3"], "no sensor 2"),
        (["left_force", "left_load", "right", "x"], "both 'left_force' and 'left_load'"),
        (["Fz1", "Fz2", "Fx1", "Fx2"], "--columns left_total=NAME,right_total=NAME"),
    ],
)
def test_a_sole_that_is_in_doubt_is_refused_with_the_cause(path, names, cause):
    assert cause in refusal(write_table(path, ["t", *names], np.c_[TIMES_S, FORCES[:, :4]]))


def test_eight_numbered_sensors_may_have_zones_or_raw_counts_beside_them(path):
    zones = ["heel"] * 3 + ["arch"] * 2 + ["met"] * 2 + ["toe"]
    names = [f"{foot}_{zone}_{n + 1}" for foot in FEET for n, zone in enumerate(zones)]
    assert_is_the_walk(write_table(path, ["t", *names[::-1]], np.c_[TIMES_S, FORCES[:, ::-1]]))
    names = ["t", *(f"{name}_raw" for name in NAMES), *NAMES]
    assert_is_the_walk(write_table(path, names, np.c_[TIMES_S, 4 * FORCES, FORCES]))


def test_a_total_comes_before_zones_that_miss_a_part_of_the_stance(path):
    names = ["t", "left_heel", "right_heel", "left_total", "right_total"]
    write_table(path, names, np.c_[TIMES_S, FORCES[:, [0, 8]], TOTALS])
    np.testing.assert_allclose(read(path)[1], TOTALS)


def test_a_treadmills_forces_are_picked_and_the_rest_is_named(path, caplog):
    write_table(path, ["t", "Fx1", "Fz1", "Fz2"], np.c_[TIMES_S, TIMES_S, TOTALS])
    np.testing.assert_allclose(read(path, columns="left_total=Fz1,right_total=Fz2")[1], TOTALS)
    assert "nothing from Fx1" in caplog.text


def test_a_file_for_each_foot_is_one_walk(tmp_path):
    for side, foot in enumerate(FEET):
        loads = np.c_[TIMES_S, FORCES[:, [8 * side, 8 * side + 7]]][10 * side :]
        write_table(tmp_path / f"walk_{foot}.csv", ["time", "heel (N)", "toe (N)"], loads)
    [file] = find_recordings([tmp_path])
    stream, samples = read(file)
    assert stream.channels == ("left_heel", "left_toe", "right_heel", "right_toe")
    np.testing.assert_allclose(samples[10:], FORCES[10:, [0, 7, 8, 15]])
    assert np.isnan(samples[:10, 2:]).all()


def test_only_physionets_exact_form_is_its_make(path):
    def evidence(file, **options):
        return pdstream.score(file, **options).evidence

    assert evidence(write_walk(path, FORCES)) == "cross_validated"
    assert evidence(path, make="lab-built") == "transferred"
    np.savetxt(path, np.c_[TIMES_S, FORCES, FORCES[:, :2]], delimiter="\t")
    assert evidence(path) == "transferred"
    assert evidence(write_table(path, ["t", *NAMES], np.c_[TIMES_S, FORCES])) == "transferred"
    assert evidence(path, make="gaitpdb") == "cross_validated"
    names = [f"{foot}{number}" for foot in "LR" for number in range(1, 17)]
    summary = pdstream.score(
        write_table(path, ["t", *names], np.c_[TIMES_S, FORCES.repeat(2, 1) / 2])
    )
    assert (summary.state, summary.evidence) == ("no_model", "transferred")


def test_a_layout_counts_the_sensors_of_a_table_with_no_names(path, tmp_path):
    np.savetxt(path, np.c_[TIMES_S, FORCES[:, [7, 0, 15, 8]]])
    assert "--layout" in refusal(path)
    (sole := tmp_path / "sole.csv").write_text("Sensor;x (mm);y (mm)\n2;0;20\n1;-10,5;240\n")
    stream, samples = read(path, layout=str(sole))
    assert [site.zone for site in sole_of(stream).sites] == ["toe", "heel"]
    np.testing.assert_allclose(samples, FORCES[:, [7, 0, 15, 8]])
    write_walk(path, FORCES)
    assert "for each foot" in refusal(path, layout=str(sole))
    write_table(path, ["t", *NAMES], np.c_[TIMES_S, FORCES])
    assert "16 sensors a foot, and the data has 8" in refusal(path, layout="Moticon")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n0,low\n", "line 2: y is 'low'"),
        ("sensor,x,y\n1,0,0.1\n1,0,0.9\n", "repeat or skip"),
        ("x,y,zone\n0,0.1,ankle\n", "the zone 'ankle'"),
        ("x,y,area_cm2\n0,0.1,3\n0,0.9,\n", "every sensor an area_cm2"),
        ("x,y\n0,180\n9,235\n", "seem not to span a sole"),
        ("a,b\n0,1\n", "no column 'x'"),
    ],
)
def test_a_faulty_table_of_positions_is_refused(path, text, cause):
    path.write_text(text)
    with pytest.raises(pdstream.InputError, match=cause):
        ReadOptions(layout=str(path))


def test_a_manifest_gives_each_files_layout_make_and_placement(tmp_path):
    (tmp_path / "sole.csv").write_text("x,y\n0,0.1\n0,0.9\n")
    rows = ["a.txt,a,pd,sole.csv,acme,", "b.txt,b,control,,,Shank"]
    for name in "ab":
        (tmp_path / f"{name}.txt").touch()
    manifest = tmp_path / "manifest.csv"
    manifest.write_text("\n".join(["file,person,group,layout,make,placement", *rows]))
    first, second = (e.options for e in read_cohort(manifest, None, ReadOptions(make="z")).entries)
    assert (first.layout, first.make) == ("0,0.1,0,heel;0,0.9,0,toe", "acme")
    assert (second.layout, second.make, second.placement) == (None, "z", "shank")
    manifest.write_text(manifest.read_text().replace("Shank", "wrist"))
    with pytest.raises(pdstream.InputError, match="line 3: placement wrist"):
        read_cohort(manifest)


@pytest.mark.parametrize(("name", "largest"), [("gyro_y [deg/s]", 9e6), ("accel_z [g]", 900)])
def test_an_impossible_value_is_refused_by_score_and_by_export(tmp_path, name, largest):
    names = [f"{s}_{axis} [{u}]" for s, u in (("accel", "g"), ("gyro", "deg/s")) for axis in "xyz"]
    values = np.ones((300, 6))
    values[150, names.index(name)] = largest
    file = write_table(tmp_path / "walk.csv", ["t", *names], np.c_[TIMES_S[:300], values])
    for command in (pdstream.score, lambda file: export(file, "csv", tmp_path / "out")):
        with pytest.raises(pdstream.InputError, match=rf"at 1.50 s: left_{name[:6]}.*--units"):
            command(file)
    assert not list(tmp_path.glob("out/*"))
