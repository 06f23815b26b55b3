"""Each small file in a vendor's layout gives the answer that expected.csv has for it."""

import csv

import numpy as np
import pytest

import pdstream
from harness.support import shipped_estimator
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import ReadOptions

pytestmark = pytest.mark.slow
# By file: the options, the summary's state, and any measures besides the stride time.
CASES = {
    "xsens_lost_packets_lf.txt": ({}, "ok", {"stride_length_m": 1.40, "speed_m_s": 1.30}),
    "xsens_mt_manager_left.txt": ({}, "ok", {}),
    "dot_increments_left.csv": ({}, "ok", {}),
    "stairs_up.csv": ({}, "unfamiliar", {}),
    "stairs_control_level.csv": ({}, "ok", {"stride_length_m": 1.4}),
    "slowing_to_a_stop/LF.csv": ({}, "ok", {"freezes": 0}),
    "moticon_opengo.txt": ({}, "no_model", {}),
    "sparse_loss_left.csv": ({}, "ok", {"stride_length_m": 1.40}),
    "loadsol_imu.txt": ({"pipeline": "imu"}, "ok", {}),
    "stappone.csv": ({"units": "mm/s^2,mdeg/s"}, "no_model", {}),
    "metamotion": ({}, "no_model", {}),
    "bids/sub-01/motion/sub-01_task-walk_tracksys-imu_motion.tsv": ({}, "ok", {}),
    "pedar.asc": ({}, "no_model", {}),
    "fscan_L.asf": ({}, "warming_up", {}),
    "treadmill_grf.mot": ({}, "no_model", {}),
    "wfdb/walk01.dat": ({}, "no_model", {}),
    "forces.edf": ({}, "no_model", {}),
    "garbled_tail.xdf": ({}, "ok", {}),
    "shimmer_zero_tick.bin": ({}, None, {}),
    "voice_memo.m4a": ({}, None, {}),
}


@pytest.fixture(scope="module")
def expected(cases):
    with (cases / "expected.csv").open(encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def test_every_row_is_tested(expected):
    assert expected.keys() == CASES.keys()


@pytest.mark.parametrize("name", CASES)
def test_a_case_has_its_rate_duration_and_answer(cases, expected, name):
    row, (options, state, measures) = expected[name], CASES[name]
    recording = open_recording(cases / name, ReadOptions(units=options.get("units")))
    first = next(message for message in recording.messages() if message.is_raw)
    rate_hz = recording.source_rate_hz or first.body["rate_hz"]
    assert rate_hz == pytest.approx(float(row["rate_hz"]), rel=1e-3)
    *_, last = recording.frames(recording.kinds[0])
    assert last.end_s == pytest.approx(float(row["duration_s"]), abs=0.1)
    if not state:
        return
    summary = pdstream.score(cases / name, **options)
    assert (summary.state, summary.severity is not None) == (state, state == "ok")
    if state == "warming_up":
        assert "too short" in summary.reason
    elif state == "unfamiliar":
        # Stairs are no level gait, so only the strides themselves have their time.
        estimator = shipped_estimator("imu")
        results = [r for frame in recording.frames("imu") for r in estimator.push(frame)]
        times_s = [
            e["stride_time_s"] for r in results for e in r.events if e.get("is_level") is False
        ]
        assert np.median([*filter(None, times_s)]) == pytest.approx(
            float(row["stride_time_s"]), rel=0.02
        )
    else:
        measures = measures | {"stride_time_s": float(row["stride_time_s"])}
    assert {key: summary.measures.get(key) for key in measures} == pytest.approx(measures, rel=0.02)
