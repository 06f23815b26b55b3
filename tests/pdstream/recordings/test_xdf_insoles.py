"""Insoles of any layout, and IMUs at any placement, in XDF files and in exports."""

import json
from dataclasses import replace

import numpy as np
import pytest
import pyxdf

import pdstream
from harness.sample_files import foot_motion
from harness.support import simulated_forces
from pdstream.core.frames import FEET, Frame
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import insole_stream
from pdstream.kinds.layouts import site_at, sites_text
from pdstream.kinds.soles import numbered
from pdstream.recordings.export.exporting import export
from pdstream.recordings.export_metadata import exported_layout, exported_placement
from pdstream.recordings.opening import open_recording, with_gaps
from pdstream.recordings.options import ReadOptions
from tests.pdstream.recordings.test_mcap import record
from tests.pdstream.recordings.xdf_files import IMU_LABELS, IMU_UNITS, stream, write_xdf

MOTION = foot_motion(600)


def loads(labels, unit, name="rig", type_="Misc", number=1):
    values = 1.0 + np.arange(600 * len(labels)).reshape(600, -1) % 17
    stamps_s, units = 9 + np.arange(600) / 100, [unit] * len(labels)
    return stream(number, name, type_, 100, stamps_s, values, labels=labels, units=units), values


def imu(number, name, labels=IMU_LABELS, values=MOTION):
    units, stamps_s = IMU_UNITS * (len(labels) // 6), np.arange(600) / 100
    return stream(number, name, "IMU", 100, stamps_s, values, labels=labels, units=units)


def fed(path, kind, **options):
    frames = list(open_recording(path, ReadOptions(**options)).frames(kind))
    return frames[0].stream, with_gaps(frames)


@pytest.mark.parametrize(
    ("labels", "unit", "type_", "sensors", "own_unit", "scale"),
    [
        (["left", "right"], "N", "Misc", ["total"], "N", 1),
        (["L_Fz", "R_Fz"], "kN", "Mocap", ["total"], "N", 1000),
        (["left", "right"], "V", "FootSwitch", ["total"], "a.u.", 1),
        (["L Heel", "L Toe", "R Heel", "R Toe"], "", "Insole", ["heel", "toe"], "a.u.", 1),
        (["L0", "L1", "L2", "R0", "R1", "R2"], "counts", "Misc", numbered(3), "a.u.", 1),
        ([f"{f}_{n}" for f in FEET for n in numbered(99)], "N/cm²", "", numbered(99), "kPa", 10),
    ],
)
def test_any_insoles_are_read(tmp_path, labels, unit, type_, sensors, own_unit, scale):
    part, values = loads(labels, unit, type_=type_)
    found, read = fed(write_xdf(tmp_path / "a.xdf", part), "insole")
    assert found.channels == tuple(f"{foot}_{sensor}" for foot in FEET for sensor in sensors)
    assert set(found.units) == {own_unit}
    np.testing.assert_allclose(read, scale * values)


@pytest.mark.parametrize("labels", [["heel", "toe"], ["1", "2", "3"], ["force"], ["", ""]])
def test_a_stream_for_each_foot_is_paired_by_its_name(tmp_path, labels):
    (right, values), (left, _) = (
        loads(labels, "N", name, number=number)
        for number, name in enumerate(["InsoleRight", "insole L"], 1)
    )
    _, read = fed(write_xdf(tmp_path / "a.xdf", right, left), "insole")
    np.testing.assert_array_equal(read, np.c_[values, values])


@pytest.mark.parametrize(
    ("labels", "unit", "name", "type_"),
    [
        (["Left", "Right"], "", "mic", "Audio"),
        (["Left", "Right"], "", "stereo", "Misc"),
        (["L", "R"], "counts", "buttons", "Control"),
        (["left", "right"], "N", "HandGrip", "Force"),
        (["left_heel", "left_toe", "right_heel", "right_toe"], "mm", "vicon", "Mocap"),
        (["left_heel", "left_toe", "right_heel", "right_toe"], "", "vicon", "Mocap"),
        (["L1", "L2", "R1", "R2"], "mV", "legs", "EMG"),
        (["L1", "L2", "R1", "R2"], "mV", "amplifier", "Signal"),
        (["ch1", "ch2", "ch3", "ch4"], "counts", "left", "Misc"),
        (["Fz"], "N", "plate", "Force"),
    ],
)
def test_other_things_with_a_left_and_a_right_are_no_insoles(tmp_path, labels, unit, name, type_):
    path = write_xdf(tmp_path / "a.xdf", loads(labels, unit, name, type_)[0])
    assert "insole" not in open_recording(path).kinds


def test_the_options_name_sensors_and_their_unit(tmp_path):
    part, values = loads(["a", "b", "c"], "")
    columns = "left_total=c,right_total=1"
    found, read = fed(write_xdf(tmp_path / "a.xdf", part), "insole", columns=columns, units="psi")
    assert found.units == ("kPa", "kPa")
    np.testing.assert_allclose(read, 6.895 * values[:, [2, 0]], rtol=1e-4)


def test_unlike_insoles_are_not_paired(tmp_path, caplog):
    parts = [loads(["1", "2"], "N", "left")[0], loads(["1", "2"], "kPa", "right", number=2)[0]]
    assert np.isnan(fed(write_xdf(tmp_path / "a.xdf", *parts), "insole")[1][:, 2:]).all()
    assert "'right': it is not analysed" in caplog.text


def test_what_is_not_used_is_named(tmp_path, caplog):
    parts = [loads(["left", "right", "belt"], "N")[0], loads(["Cz"], "uV", "cap", "EEG", 2)[0]]
    open_recording(write_xdf(tmp_path / "a.xdf", *parts))
    assert "no pipeline takes the channels belt of 'rig'; nor the stream 'cap'." in caplog.text


def test_shank_units_are_read_as_such_and_feet_come_first(tmp_path):
    shanks = [imu(1, "LeftShank"), imu(2, "unit", [f"r_shank_{x}" for x in IMU_LABELS])]
    found, read = fed(write_xdf(path := tmp_path / "a.xdf", *shanks), "imu")
    assert found.placement == "shank"
    np.testing.assert_array_equal(read, np.c_[MOTION, MOTION])
    write_xdf(path, *shanks, imu(3, "left foot", values=-MOTION))
    for options, placement, expected in [
        ({}, "", -MOTION),
        ({"placement": "shank"}, "shank", MOTION),
    ]:
        found, read = fed(path, "imu", **options)
        assert found.placement == placement
        np.testing.assert_array_equal(read[:300, :6], expected[:300])


def test_of_a_whole_bodys_stream_the_feet_are_taken(tmp_path):
    labels = [f"{part}_{x}" for part in ("lumbar", "left_shank", "left_foot") for x in IMU_LABELS]
    part = imu(1, "suit", labels, np.c_[MOTION * 2, MOTION * 3, MOTION])
    np.testing.assert_array_equal(
        fed(write_xdf(tmp_path / "a.xdf", part), "imu")[1][:300, :6], MOTION[:300]
    )


@pytest.mark.parametrize(
    ("name", "prefix", "part"),
    [("unit", "lumbar_", "lumbar"), ("LeftWrist", "", "wrist"), ("imuchest", "", "trunk")],
)
def test_another_placement_is_refused_by_name(tmp_path, caplog, name, prefix, part):
    path = write_xdf(tmp_path / "a.xdf", imu(1, name, [prefix + x for x in IMU_LABELS]))
    with pytest.raises(pdstream.InputError, match="no pipeline takes"):
        pdstream.score(path)
    assert f"placement is {part}, which is not supported" in caplog.text
    assert "on the feet or on the shanks" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("lost_share", [0, 0.005, 0.1])
def test_jitter_and_lost_samples_leave_the_stride_time(tmp_path, lost_share):
    totals, random = simulated_forces(30).reshape(-1, 2, 8).sum(axis=2), np.random.default_rng(0)
    stamps_s, parts = 70 + np.arange(len(totals)) / 100, []
    for at, foot in enumerate(FEET):
        kept = random.random(len(totals)) >= lost_share
        jittered_s = (stamps_s + random.normal(0, 0.008, len(totals)))[kept]
        described = {"labels": [foot], "units": ["N"]}
        parts.append(stream(at + 1, "s", "", 100, jittered_s, totals[kept][:, [at]], **described))
    clean = stream(1, "s", "", 100, stamps_s, totals, labels=FEET, units=["N", "N"])
    found, expected = (
        pdstream.score(write_xdf(tmp_path / "a.xdf", *each)).measures for each in (parts, [clean])
    )
    assert found["stride_time_s"] == pytest.approx(expected["stride_time_s"], rel=0.01)
    assert found["bridged_pct"] == pytest.approx(100 * lost_share, rel=0.5, abs=0.5)


GRID = sites_text(site_at(x / 20, y / 10, 2.5) for x in range(-2, 2) for y in range(10))
EXPORTED = {
    "a grid": insole_stream(50.0, numbered(40), "kPa", make="acme", layout=GRID),
    "switches": insole_stream(50.0, ["total"], "a.u.", make="acme"),
    "zones": insole_stream(50.0, ["heel", "toe"], make="acme"),
    "shanks": replace(imu_stream(50.0, make="acme"), placement="shank"),
}


@pytest.mark.parametrize("name", EXPORTED)
def test_an_export_keeps_the_description_and_invents_no_sample(tmp_path, name):
    own = EXPORTED[name]
    values = np.random.default_rng(0).integers(1, 90, (100, len(own.channels))) * 1.0
    values[[40, 70, 71]] = np.nan
    frames = [Frame(own, 0.0, values[:70]), Frame(own, 72 / 50, values[72:])]
    path = record(tmp_path / "a.mcap", frames)
    described = {"layout": own.layout or None, "placement": own.placement or None}

    [xdf] = export(path, "xdf", tmp_path / "xdf")
    found, read = fed(xdf, own.kind)
    assert found == own
    np.testing.assert_array_equal(read, values)
    assert len(pyxdf.load_xdf(xdf)[0][0]["time_stamps"]) == 98

    [table] = (each for each in export(path, "csv", tmp_path) if each.name == "a_insole.csv")
    rows = np.genfromtxt(table, delimiter=",", skip_header=1)
    np.testing.assert_array_equal(rows[:, 1:], np.delete(values, [70, 71], axis=0))
    assert {"layout": exported_layout(table), "placement": exported_placement(table)} == described

    [motion] = (p for p in export(path, "bids", tmp_path / "bids") if p.match("*_motion.tsv"))
    np.testing.assert_array_equal(np.genfromtxt(motion, delimiter="\t")[:, :-1], values)
    sidecar = json.loads(motion.with_suffix(".json").read_text())["pdstream"]
    assert {key: sidecar.get(key) for key in (*described, "make")} == described | {"make": "acme"}


def test_the_options_describe_what_is_exported_from_xdf(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", imu(1, "left"))
    [xdf] = export(path, "xdf", tmp_path / "out", ReadOptions(make="acme", placement="shank"))
    found, _ = fed(xdf, "imu")
    assert (found.make, found.placement) == ("acme", "shank")


@pytest.mark.parametrize("count", [1, 50])
def test_a_lone_impossible_value_is_damage_and_many_are_a_wrong_unit(tmp_path, caplog, count):
    motion = MOTION.copy()
    motion[100 : 100 + count, 4] = 9e6
    path = write_xdf(tmp_path / "a.xdf", imu(1, "left foot", values=motion))
    if count == 1:
        assert np.flatnonzero(np.isnan(fed(path, "imu")[1][:, 4])).tolist() == [100]
        assert "impossible values in 1 of its samples" in caplog.text
        return
    for command in (pdstream.score, lambda file: export(file, "csv", tmp_path / "out")):
        with pytest.raises(pdstream.InputError, match="9,000,000 deg/s"):
            command(path)
