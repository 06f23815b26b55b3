import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.sample_files import foot_motion, refusal
from pdstream.bus.wire import frame_message
from pdstream.core.frames import Frame
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import INSOLES, insole_stream
from pdstream.recordings.export.exporting import export
from pdstream.recordings.opening import find_recordings
from tests.pdstream.recordings.containers.container_files import (
    imu_channels,
    samples_of,
    write_bids,
)
from tests.pdstream.recordings.test_export import record

MOTION = np.c_[foot_motion(300), foot_motion(300, seed=1)]
FEET = imu_channels("LeftFoot") + imu_channels("RightFoot")
LATENCY = ("time", "n/a", "LATENCY", "n/a", "s")


def beside(table, ending):
    return table.with_name(table.name.replace("motion.tsv", ending))


@pytest.mark.slow
@settings(max_examples=25)
@given(st.permutations(range(19)), st.sets(st.integers(0, 300 * 12 - 1), max_size=30))
def test_channels_in_any_order_and_with_any_gaps(tmp_path_factory, order, missing):
    expected = MOTION.copy()
    expected.flat[list(missing)] = np.nan
    channels = [*FEET, *imu_channels("pelvis"), ("left_heel", "x", "POS", "left_heel", "n/a")]
    values = np.c_[expected, MOTION[:, :7] / 2][:, order]
    path = write_bids(tmp_path_factory.mktemp("bids"), [channels[at] for at in order], values)
    np.testing.assert_array_equal(samples_of(path, "imu")[1], expected)


def test_first_rows_with_no_values_keep_their_time(tmp_path):
    values = MOTION.copy()
    values[:5], values[:40, 6:] = np.nan, np.nan
    np.testing.assert_array_equal(samples_of(write_bids(tmp_path, FEET, values), "imu")[1], values)


def test_the_placement_column_says_where_a_tracked_point_is(tmp_path):
    channels = imu_channels("imu1", ["g"] * 3 + ["rad/s"] * 3)
    table = write_bids(tmp_path, channels, MOTION[:, :6] / np.repeat([9.81, 180 / np.pi], 3))
    head, *rows = beside(table, "channels.tsv").read_text().splitlines()
    lines = [f"{head}\tplacement", *(f"{row}\tRightLowerLeg" for row in rows)]
    beside(table, "channels.tsv").write_text("\n".join(lines))
    stream, samples = samples_of(table, "imu")
    assert stream.placement == "shank"
    np.testing.assert_allclose(samples[:, 6:], MOTION[:, :6])


def test_a_channel_that_is_marked_bad_is_a_gap(tmp_path, caplog):
    table = write_bids(tmp_path, FEET, MOTION)
    lines = beside(table, "channels.tsv").read_text().splitlines()
    rows = zip(lines, ["status", "bad", *["good"] * 11], strict=True)
    beside(table, "channels.tsv").write_text("\n".join(map("\t".join, rows)))
    np.testing.assert_array_equal(samples_of(table, "imu")[1], MOTION + ([np.nan] + [0] * 11))
    assert "LeftFoot_ACCEL_x is marked bad" in caplog.text


def test_sidecars_are_inherited_and_the_nearest_wins(tmp_path):
    table = write_bids(tmp_path, FEET, MOTION, SamplingFrequency=50)
    beside(table, "channels.tsv").rename(tmp_path / "tracksys-imu_channels.tsv")
    (tmp_path / "task-walk_motion.json").write_text('{"SamplingFrequency": 128}')
    (tmp_path / "sub-01/task-run_motion.json").write_text('{"SamplingFrequency": 200}')
    assert samples_of(table, "imu")[0].rate_hz == 50
    beside(table, "motion.json").write_text("{}")
    stream, samples = samples_of(tmp_path, "imu")
    assert stream.rate_hz == 128
    np.testing.assert_array_equal(samples, MOTION)


def test_latencies_show_lost_rows_and_the_true_rate(tmp_path, caplog):
    kept = np.r_[:100, 130:300]
    table = write_bids(tmp_path, [LATENCY, *FEET], np.c_[np.arange(300) / 102.4, MOTION][kept])
    stream, samples = samples_of(table, "imu")
    assert (stream.rate_hz, len(samples)) == (102.4, 300)
    np.testing.assert_array_equal(samples[kept], MOTION[kept])
    assert "effective rate, 102.4 Hz, and not 100 Hz" in caplog.text


def test_a_row_of_names_is_passed_over_and_a_cut_row_left_out(tmp_path):
    table = write_bids(tmp_path, FEET, MOTION)
    table.write_text("\t".join(row[0] for row in FEET) + "\n" + table.read_text()[:-60])
    np.testing.assert_array_equal(samples_of(table, "imu")[1], MOTION[:-1])


def test_each_foot_may_be_a_tracking_system_with_its_own_start(tmp_path):
    left = write_bids(tmp_path, FEET[:6], MOTION[20:, :6], "b")
    right = write_bids(tmp_path, FEET[6:], MOTION[:, 6:], "a")
    rows = [
        f"motion/{left.name}\t2020-01-01T10:00:00.2",
        f"motion/{right.name}\t2020-01-01T10:00:00",
    ]
    (tmp_path / "sub-01/sub-01_scans.tsv").write_text("\n".join(["filename\tacq_time", *rows]))
    expected = MOTION.copy()
    expected[:20, :6] = np.nan
    for path in (left, right, tmp_path):
        np.testing.assert_array_equal(samples_of(path, "imu")[1], expected)
    assert len(find_recordings([tmp_path])) == 1


@pytest.mark.parametrize(
    ("ending", "change", "cause"),
    [
        ("channels.tsv", None, "channels.tsv, which is missing"),
        ("motion.json", None, "no SamplingFrequency"),
        ("motion.json", lambda text: text[:-1], "line 1: not a JSON object"),
        ("motion.json", lambda _: json.dumps({"pdstream": {"kind": "pen"}}), "export of pen data"),
        ("channels.tsv", lambda text: text[: text.rindex("RightFoot_")], "channels.tsv lists 11"),
        ("channels.tsv", lambda text: text.replace("Foot", "Wrist"), "placement is wrist"),
        ("motion.tsv", lambda text: text.replace(".", ","), "line 1: a comma"),
    ],
)
def test_a_faulty_data_set_is_refused_with_its_cause(tmp_path, ending, change, cause):
    table = write_bids(tmp_path, FEET, MOTION)
    file = beside(table, ending)
    file.write_text(change(file.read_text())) if change else file.unlink()
    assert cause in refusal(table)


@pytest.mark.parametrize(
    "stream",
    [
        INSOLES,
        replace(INSOLES, make="", simulated=True),
        insole_stream(50.0, [*map(str, range(1, 17))], "kPa", make="Moticon", layout="moticon"),
        insole_stream(300.0, ["heel", "toe"], "a.u."),
        imu_stream(102.4, make="shimmer2r"),
        replace(imu_stream(128.0), placement="shank", simulated=True),
    ],
)
@pytest.mark.parametrize("is_split", [False, True])
def test_an_export_reads_back_as_it_was(tmp_path, stream, is_split):
    width, rate_hz = len(stream.channels), stream.rate_hz
    expected = np.random.default_rng(0).uniform(0, 30, (200, width)).round(3)
    expected[80:120] = np.nan
    sources = {"both": (slice(None), 0)}
    if is_split:
        sources = {"left": (slice(width // 2), 0), "right": (slice(width // 2, None), 7)}
        expected[:7, width // 2 :] = np.nan
    messages = [
        frame_message(
            f"raw/lab/{name}",
            Frame(
                replace(stream, channels=stream.channels[part], units=stream.units[part]),
                3 + start / rate_hz,
                expected[start:end, part],
            ),
        )
        for run, end in [(0, 80), (120, 200)]
        for name, (part, first) in sources.items()
        for start in [max(run, first)]
    ]
    export(record(tmp_path / "visit.mcap", messages), "bids", tmp_path / "study")
    [table] = find_recordings([tmp_path / "study"])
    found, samples = samples_of(table, stream.kind)
    assert found == stream
    np.testing.assert_allclose(samples, expected)
