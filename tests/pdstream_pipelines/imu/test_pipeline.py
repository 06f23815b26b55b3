"""On simulated feet, unless a test asks for real data."""

import json
import pickle
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from mcap.reader import make_reader

from harness.support import run_cli
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.core.pipeline import IVECTOR_BLOCKS
from pdstream.kinds.imu import imu_stream
from pdstream.operators.visibility.features import GRAPH_FEATURES
from pdstream_devices.egait.hardware import RATE_HZ
from pdstream_devices.egait.motion import STRIDE_M, STRIDE_SAMPLES, simulate_feet
from pdstream_pipelines.imu.observer import ImuObserver
from pdstream_pipelines.imu.pipeline import GRAPH_CHANNELS, PIPELINE
from tests.imu_walks import (
    estimate,
    named,
    recorded,
    remounted,
    scaled,
    standing,
    trembling,
    walking,
)

STREAM = imu_stream(100.0)
WALK = walking(14)
WALK_S = len(WALK) / 100


def observe(samples):
    return ImuObserver().push(Frame(STREAM, 0.0, samples))


def with_right_foot(samples):
    return np.c_[WALK[:, :6], np.broadcast_to(samples, WALK[:, 6:].shape)]


def between(estimates, start_s, end_s):
    return [each for each in estimates if start_s < each.t <= end_s]


def test_the_egait_simulators_walk_is_scored_within_ten_seconds():
    estimates, summary, _ = estimate(np.hstack(simulate_feet())[:1500], RATE_HZ)
    assert {each.state for each in estimates[9:]} == {"ok"}
    assert (summary.evidence, summary.scale, summary.notes) == ("transferred", "hoehn_yahr", ())
    assert summary.measures["stride_length_m"] == pytest.approx(STRIDE_M, abs=0.02)
    assert summary.measures["stride_time_s"] == pytest.approx(STRIDE_SAMPLES / RATE_HZ, abs=0.002)


@pytest.mark.parametrize("rate_hz", [50.0, 100.0, 128.0, 204.8, 512.0])
def test_any_rate_and_mounting_give_the_walks_own_measures_and_times(rate_hz):
    samples = remounted(walking(14, 1.2, 1.0, rate_hz), round(rate_hz))
    estimates, summary, events = estimate(samples, rate_hz)
    assert [each.t for each in estimates] == list(range(1, 16))
    expected = {"speed_m_s": 1.2, "stride_length_m": 1.2, "cadence_steps_min": 120}
    assert {name: summary.measures[name] for name in expected} == pytest.approx(expected, rel=0.015)
    left = [each for each in named(events, "stride") if each["foot"] == "left"]
    landings_s = np.arange(14) + 0.25 + 0.7 * 2 / 3
    np.testing.assert_allclose([each["initial_contact_s"] for each in left], landings_s, atol=0.01)
    assert all(e["start_s"] < e["toe_off_s"] < e["initial_contact_s"] < e["end_s"] for e in left)


def test_shorter_and_slower_strides_raise_the_estimate():
    summaries = [estimate(walking(12, length_m))[1] for length_m in (1.6, 1.3, 1.0, 0.8)]
    assert (np.diff([summary.pd_probability for summary in summaries]) > 0).all()
    assert (np.diff([summary.severity for summary in summaries]) > 0).all()


def test_a_pace_beyond_the_training_data_gets_measures_and_no_estimate():
    summary = estimate(walking(20, 0.3, 0.8))[1]
    assert (summary.state, summary.pd_probability) == ("unfamiliar", None)
    assert summary.measures["stride_length_m"] == pytest.approx(0.3, abs=0.02)


def test_the_blocks_are_those_that_the_pipeline_names_whatever_the_mounting():
    last, turned = observe(WALK)[-2], observe(remounted(WALK, 3))[-2]
    named_blocks = {block for blocks in PIPELINE.families.values() for block in blocks}
    assert set(last.blocks) == named_blocks - set(IVECTOR_BLOCKS)
    assert {name: len(values) for name, values in last.blocks.items()} == {
        name: len(names) for name, names in PIPELINE.feature_names.items()
    }
    assert len(last.blocks["left"]) == len(GRAPH_CHANNELS) * len(GRAPH_FEATURES) == 78
    assert last.frames.shape[1:] == (2, 96)
    np.testing.assert_allclose(turned.frames, last.frames, atol=1e-6)
    for name, values in last.blocks.items():
        np.testing.assert_allclose(turned.blocks[name], values, atol=1e-4)


FAULTS = {
    "g": (scaled(WALK, accel=1 / 9.81), "in g, not m/s²"),
    "rad/s": (scaled(WALK, gyro=np.pi / 180), "in rad/s"),
    "g and rad/s": (scaled(WALK, 1 / 9.81, np.pi / 180), "g and rad/s"),
    "m/s2 as g": (scaled(WALK, accel=9.81), "read as g"),
    "deg/s as rad/s": (scaled(WALK, gyro=180 / np.pi), "read as rad/s"),
    "g without gravity": (scaled(WALK - WALK[0], accel=1 / 9.81), "in g, not m/s²"),
    "calibration": (scaled(WALK, accel=1.2), "left foot reads 1.20 g"),
    "gyroscope's offset": (np.r_[standing(4), WALK] + np.eye(12)[11] * 25, "25 deg/s at rest"),
    "gyroscope's scale": (scaled(WALK, gyro=1.3), "disagree"),
    "gyroscope's axes": (WALK[:, [0, 1, 2, 4, 3, 5, *range(6, 12)]], "left foot: acceleration and"),
    "rate": (walking(14, rate_hz=128.0), "Check the rate"),
    "saturation": (np.clip(WALK, -200, 200), "gyroscope is saturated"),
    "stuck": (with_right_foot(WALK[0, 6:]), "right foot: readings are stuck"),
    "dead axis": (WALK * (1 - np.eye(12)[4]), "left foot: no signal from the gyroscope's y"),
    "not worn": (with_right_foot(standing(WALK_S)[:, 6:]), "right foot: takes no steps"),
    "one foot twice": (with_right_foot(WALK[:, :6]), "the same signal"),
    "noise": (scaled(np.random.default_rng(0).normal(size=WALK.shape), 5, 100), "too noisy"),
}


@pytest.mark.parametrize(("samples", "words"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_and_gets_no_estimate(samples, words):
    estimates, summary, _ = estimate(samples)
    assert summary.state == "poor_signal"
    assert words in summary.reason
    assert not any(e.state == "ok" or "speed_m_s" in e.measures for e in [*estimates, summary])


def test_a_stream_of_one_foot_gives_that_foots_measures():
    last = ImuObserver().push(Frame(imu_stream(100.0, ("right",)), 0.0, WALK[:, 6:]))[-2]
    assert (last.state, last.blocks) == ("no_model", {})
    assert "only the right foot" in last.reason
    assert last.measures["stride_length_m"] == pytest.approx(1.3, abs=0.02)


def test_one_foot_alone_gets_no_severity_and_nothing_that_needs_two():
    _, summary, events = estimate(with_right_foot(np.nan))
    assert (summary.state, summary.severity) == ("no_model", None)
    assert summary.measures["stride_time_s"] == pytest.approx(1.1, abs=0.002)
    assert not {"double_support_pct", "swing_asymmetry_pct", "freezes"} & set(summary.measures)
    assert [event["foot"] for event in events] == ["left"] * 14


def test_a_foot_that_drops_out_is_a_fault():
    estimates = estimate(np.r_[WALK, with_right_foot(np.nan)])[0]
    after = between(estimates, WALK_S + 1, 2 * WALK_S)
    assert {(e.state, e.reason) for e in after} == {
        ("poor_signal", "right foot: samples are missing")
    }


def test_other_channels_or_a_second_rate_are_refused():
    observer = ImuObserver()
    observer.push(Frame(STREAM, 0.0, WALK))
    with pytest.raises(InputError, match="one steady rate"):
        observer.push(Frame(imu_stream(128.0), WALK_S, WALK))
    with pytest.raises(InputError, match="3 axes"):
        observer.push(Frame(replace(STREAM, channels=("a", "b")), WALK_S, WALK[:, :2]))


@pytest.mark.slow
def test_the_real_egait_walk_has_its_calibration_named_and_keeps_its_timing(egait):
    summary = json.loads(run_cli("score", egait / "P115_E4_left.dat", "--json").stdout)
    assert (summary["state"], summary["pd_probability"]) == ("poor_signal", None)
    # The figures that its authors document.
    assert "left foot reads 1.35 g and the right foot reads 1.61 g" in summary["reason"]
    assert "stride_length_m" not in summary["measures"]
    assert 0.9 < summary["measures"]["stride_time_s"] < 1.4


def test_removed_gravity_is_noted():
    summary = estimate(WALK - WALK[:10].mean(axis=0))[1]
    assert summary.measures["stride_length_m"] == pytest.approx(1.3, abs=0.05)
    assert any("removed gravity" in note for note in summary.notes)


def test_standing_is_inactive_and_no_freeze():
    estimates, summary, _ = estimate(np.r_[standing(5), WALK, standing(10), WALK])
    still = between(estimates, 0, 5) + between(estimates, WALK_S + 8, WALK_S + 15)
    assert {each.state for each in still} == {"inactive"}
    assert "ok" not in {each.state for each in between(estimates, WALK_S + 6, WALK_S + 15)}
    assert (summary.state, summary.measures["freezes"]) == ("ok", 0)


FREEZES = {
    "slow trembling": trembling(8, 3.5, 20),
    "fast trembling": trembling(8, 7, 100),
    "shuffling": walking(15, 0.1, 0.5),
}


@pytest.mark.parametrize("frozen", FREEZES.values(), ids=FREEZES)
def test_a_freeze_is_an_event_and_never_inactive(frozen):
    estimates, summary, events = estimate(remounted(np.r_[WALK, frozen, WALK], 0))
    [start], [end] = named(events, "freezing_started"), named(events, "freezing_ended")
    assert (start["t"], end["t"]) == pytest.approx((WALK_S, WALK_S + 8), abs=1.5)
    assert end["ended_by"] == "walking"
    during = between(estimates, WALK_S + 3, WALK_S + 8)
    assert {(each.reason, each.severity) for each in during} == {("freezing of gait", None)}
    assert "inactive" not in {each.state for each in estimates}
    assert summary.measures["freezes"] == 1
    assert summary.measures["freezing_s"] == end["duration_s"]
    assert f"1, lasting {end['duration_s']:.1f} s" in summary.notes[-1]
    assert summary.measures["stride_length_m"] == pytest.approx(1.3, abs=0.02)


def test_a_freeze_at_the_start_of_a_walk_is_found():
    assert len(named(estimate(np.r_[standing(5), trembling(6), WALK])[2], "freezing_started")) == 1


def test_feet_that_go_still_in_a_freeze_are_not_at_once_taken_for_standing():
    estimates, _, events = estimate(np.r_[WALK, trembling(4), standing(20)])
    assert named(events, "freezing_ended")[0]["ended_by"] == "stillness"
    assert all("freezing" in each.reason for each in between(estimates, WALK_S + 3, WALK_S + 18))
    assert estimates[-1].state == "inactive"


def test_a_turn_is_an_event_and_no_freeze():
    _, summary, events = estimate(walking(18, 1.0, turns_deg={8: -60, 9: -60, 10: -60}))
    [turn] = named(events, "turn")
    assert turn["angle_deg"] == pytest.approx(-180, abs=3)
    assert turn["t"] == pytest.approx(8.4 * 1.1, abs=0.2)
    assert (summary.measures["turns"], summary.measures["freezes"]) == (1, 0)


@pytest.mark.parametrize("gap_s", [10, 5000])
def test_a_gap_is_reported_and_events_keep_their_times(gap_s):
    observer = ImuObserver()
    before = observer.push(Frame(STREAM, 0.0, WALK))
    after = observer.push(Frame(STREAM, WALK_S + gap_s, WALK))
    assert (after[1].state, after[1].reason) == ("poor_signal", "samples are missing")
    assert after[-2].state == "ok"
    assert any(second.fresh_start for second in after) == (gap_s > 60)
    first, second = ([e["t"] for s in part for e in s.events] for part in (before, after))
    assert np.abs(np.array(second) - (first[10] + WALK_S + gap_s)).min() < 0.005


@pytest.mark.parametrize("value", [np.inf, 1e9])
def test_a_wild_sample_leaves_no_trace(value):
    samples = np.r_[WALK, WALK]
    samples[600:605, 0], samples[610, 3] = np.nan, value
    found, expected = observe(samples), observe(np.r_[WALK, WALK])
    assert (found[6].state == "poor_signal") == np.isfinite(value)
    np.testing.assert_allclose(found[-2].blocks["strides"], expected[-2].blocks["strides"], 0.01)


def test_a_new_wearer_after_a_pause_owes_nothing_to_the_last():
    other = remounted(walking(14, 0.9, 1.3), 5)
    pause = remounted(standing(100 - WALK_S), 5)
    found, expected = observe(np.r_[WALK, pause, other])[-2], observe(np.r_[pause[:500], other])[-2]
    assert found.state == "ok"
    np.testing.assert_allclose(found.blocks["pace"], expected.blocks["pace"], atol=1e-3)
    np.testing.assert_allclose(found.blocks["strides"], expected.blocks["strides"], rtol=1e-2)


def test_later_samples_change_no_earlier_second():
    samples = np.r_[WALK, trembling(5), WALK]
    whole, part = estimate(samples), estimate(samples[:1900])
    assert part[0] == whole[0][:19]
    assert part[2] == whole[2][: len(part[2])]


@pytest.mark.slow
def test_memory_is_bounded():
    observer, sizes = ImuObserver(), []
    for lap in range(10):
        observer.push(Frame(STREAM, lap * WALK_S, WALK))
        sizes.append(len(pickle.dumps(observer)))
    assert sizes[-1] < 1.1 * sizes[4]


@pytest.mark.slow
def test_a_replay_records_every_event_in_order(tmp_path):
    table, recording = tmp_path / "walk.csv", tmp_path / "walk.mcap"
    samples = np.r_[WALK, trembling(6), WALK]
    np.savetxt(table, samples, delimiter=",", header=",".join(STREAM.channels), comments="")
    result = run_cli("replay", table, "--rate", 100, "--speed", "max", "--record", recording)
    assert result.returncode == 0
    assert "lost" not in result.stderr
    with recording.open("rb") as file:
        messages = make_reader(file).iter_messages("event/local/imu", log_time_order=False)
        found = [msgpack.unpackb(message.data)["body"]["event"] for _, _, message in messages]
    found.remove("end")
    assert found == [event["event"] for event in estimate(samples)[2]]


def slowing(last_time_s):
    """Each stride is shorter than the last, and takes no less time."""
    paces = zip(np.linspace(1.2, 0.2, 9), np.linspace(1.15, last_time_s, 9), strict=True)
    strides = [walking(3, length_m, time_s) for length_m, time_s in paces]
    return np.vstack([each[len(each) // 4 : len(each) // 2] for each in strides])


@pytest.mark.slow
@pytest.mark.parametrize("last_time_s", [1.15, 2.4])
def test_slowing_to_a_stop_is_no_freeze_but_trembling_after_it_is(last_time_s):
    slowed = np.r_[WALK[:1430], slowing(last_time_s)]
    assert estimate(np.r_[slowed, standing(4)])[1].measures["freezes"] == 0
    assert estimate(np.r_[slowed, trembling(5)])[1].measures["freezes"] == 1


@pytest.mark.slow
def test_the_case_of_a_treadmill_that_slows_has_no_freeze(cases):
    summary = estimate(*recorded(cases / "slowing_to_a_stop/LF.csv"))[1]
    assert summary.measures["freezes"] == 0
    assert summary.measures["stride_time_s"] == pytest.approx(1.074, rel=0.02)
