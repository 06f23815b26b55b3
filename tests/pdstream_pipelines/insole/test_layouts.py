"""Strides and measures on any sole, with any zero, and with samples lost."""

from dataclasses import replace

import numpy as np
import pytest

import pdstream
from harness.insole_walks import (
    REDUCTIONS,
    authors_timing,
    estimate_stream,
    reduced,
    with_losses,
    with_offsets,
)
from harness.support import real_forces, simulated_forces
from pdstream.core.frames import Frame
from pdstream.core.plugins import load_pipeline
from pdstream.estimation.estimator import make_estimator
from pdstream.kinds.insole import INSOLES, insole_stream
from pdstream.kinds.layouts import site_at, sites_text
from pdstream.kinds.soles import numbered, sole_of
from pdstream.models.bundle import load_model

FORCES = simulated_forces(20)
TOTALS = insole_stream(100, ["total"], "a.u.")


@pytest.fixture(scope="module", params=["SiCo01_01.txt", "GaPt03_01.txt"])
def walk(request, gaitpdb):
    forces_n = real_forces(gaitpdb / request.param)[:6000]
    return forces_n, estimate_stream(INSOLES, forces_n)


def stride_time_s(result):
    return result.summary.measures["stride_time_s"]


def rectangles(duration_s=12):
    """Each stride of 1.2 s is 0.3 s on the heel alone, then 0.45 s on the toe alone."""
    phases = (np.arange(100 * duration_s)[:, None] + [0, 60]) % 120
    return np.stack([phases < 30, (phases >= 30) & (phases < 75)], axis=2).astype(float)


@pytest.mark.parametrize("name", REDUCTIONS)
def test_fewer_sensors_give_the_same_stride_time_and_no_severity(walk, name):
    forces_n, original = walk
    result = estimate_stream(*reduced(forces_n, name))
    assert (result.summary.state, result.summary.severity) == ("no_model", None)
    # Single sensors feel the heel strike a little later, and not in every stride alike.
    tolerance_s = 0.015 if "sensor" in name else 0.005
    assert stride_time_s(result) == pytest.approx(stride_time_s(original), abs=tolerance_s)
    assert len(result.strides) == pytest.approx(len(original.strides), rel=0.06)


@pytest.mark.parametrize(("offset_n", "drift_n"), [(100, 0), (100, 100)])
def test_offsets_and_drift_leave_the_estimate(walk, offset_n, drift_n):
    forces_n, original = walk
    result = estimate_stream(INSOLES, with_offsets(forces_n, 0, offset_n, drift_n))
    assert stride_time_s(result) == pytest.approx(stride_time_s(original), abs=0.005)
    assert result.summary.severity == pytest.approx(original.summary.severity, abs=0.2)


@pytest.mark.parametrize("offset_n", [29, 30, 400])
def test_one_offset_on_every_sensor_costs_no_second(walk, offset_n):
    forces_n, original = walk
    summary = estimate_stream(INSOLES, forces_n + offset_n).summary
    assert summary.measures["scored_s"] >= original.summary.measures["scored_s"] - 1
    assert summary.severity == pytest.approx(original.summary.severity, abs=0.03)


@pytest.mark.parametrize("period_s", [1.0, 2.5])
def test_swaying_is_not_taken_for_walking_on_an_offset(period_s):
    shift = np.outer(np.sin(2 * np.pi * np.arange(2000) / 100 / period_s), [1, -1])
    result = estimate_stream(TOTALS, 350 + 150 * shift)
    assert (result.summary.state, result.strides) == ("inactive", [])


@pytest.mark.parametrize("sway_n", [10, 30, 200])
@pytest.mark.parametrize("name", ["1: the total", None])
def test_shifting_from_foot_to_foot_adds_no_stride_to_a_walk(sway_n, name):
    shift = np.tanh(3 * np.sin(np.arange(2000) * np.pi / 100))[:, None] * np.repeat([1, -1], 8)
    noise = np.random.default_rng(0).normal(0, 0.2, shift.shape)
    standing = (350 + sway_n * shift) / 8 + noise
    for forces_n in (standing, np.r_[FORCES, standing]):
        strides = estimate_stream(
            *(reduced(forces_n, name) if name else (INSOLES, forces_n))
        ).strides
        assert [s["t"] for s in strides if s["t"] > len(forces_n) / 100 - 18] == []


@pytest.mark.parametrize(("column", "zone"), [(0, "left heel"), (6, "right forefoot")])
def test_a_dead_zone_is_named_and_gives_no_asymmetry(column, zone):
    stream, loads = reduced(FORCES, "4: zones")
    loads[:, column] = 0
    summary = estimate_stream(stream, loads).summary
    assert not {"swing_asymmetry_pct", "heel_load_pct"} & summary.measures.keys()
    assert f"The {zone} feels no load" in summary.notes[0]


def test_a_real_walk_upside_down_is_a_fault(gaitpdb):
    _, totals_n = reduced(real_forces(gaitpdb / "SiCo01_01.txt")[:3000], "1: the total")
    summary = estimate_stream(TOTALS, 1023 - totals_n / 2).summary
    assert (summary.state, summary.measures) == ("poor_signal", {})


def test_gaps_too_frequent_for_a_severity_leave_the_measures(walk):
    forces_n, original = walk
    lossy = np.where(np.arange(len(forces_n))[:, None] % 500 > 474, np.nan, forces_n)
    result = estimate_stream(INSOLES, lossy)
    assert (result.summary.state, result.summary.severity) == ("poor_signal", None)
    assert stride_time_s(result) == pytest.approx(stride_time_s(original), rel=0.02)


def test_a_layout_is_matched_to_sensors_that_are_named_by_zone():
    layout = sites_text([site_at(0, 0.1, 30), site_at(0, 0.9, 10)])
    sole = sole_of(insole_stream(100, ["toe", "heel"], "kPa", layout=layout))
    assert [(site.zone, site.area_cm2) for site in sole.sites] == [("toe", 10), ("heel", 30)]


def test_foot_switches_give_their_known_timing_and_loading():
    stream = insole_stream(100, ["heel", "toe"], "a.u.")
    measures = estimate_stream(stream, 900 * rectangles().reshape(-1, 4) - 2000).summary.measures
    expected = {"stride_time_s": 1.2, "heel_load_pct": 40, "toe_load_pct": 60}
    assert {name: measures[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert measures["swing_pct"] == pytest.approx(37.5, abs=1)
    assert measures["pressure_travel_pct"] == pytest.approx(92 - 15)


def test_a_stance_with_no_load_in_its_middle_is_one_stance():
    loads = rectangles()
    loads[:, :, 1] *= np.roll(loads[:, :, 1], 10, axis=0)
    measures = estimate_stream(
        insole_stream(100, "12"), 700 * loads.reshape(-1, 4)
    ).summary.measures
    assert (measures["stride_time_s"], round(measures["swing_pct"])) == (1.2, 37)


def test_pressures_count_by_their_areas():
    layout = sites_text([site_at(0, 0.1, 30), site_at(0, 0.9, 10)])
    stream = insole_stream(100, "12", "kPa", layout=layout)
    measures = estimate_stream(stream, 300 * rectangles().reshape(-1, 4)).summary.measures
    assert measures["heel_load_pct"] == pytest.approx(100 * 30 * 30 / (30 * 30 + 10 * 45), abs=0.01)


@pytest.mark.parametrize(
    "signal",
    [reduced(FORCES, "1: the heel's sensor"), (TOTALS, 1000 - 900 * rectangles().sum(axis=2))],
    ids=["heel alone", "upside down"],
)
def test_no_swing_is_given_where_the_stance_is_not_felt(signal):
    summary = estimate_stream(*signal).summary
    assert "stride_time_s" in summary.measures
    assert not {"swing_pct", "double_support_pct"} & summary.measures.keys()
    assert "only a part of each stance" in summary.notes[0]


def test_a_noisy_grid_of_unknown_layout_is_summed_with_a_note():
    cells = np.repeat(FORCES, 12, axis=1) / 12 + np.random.default_rng(0).normal(5, 0.5, (1, 192))
    cells += np.random.default_rng(1).normal(0, 0.5, cells.shape)
    result = estimate_stream(insole_stream(100, numbered(96)), cells)
    assert stride_time_s(result) == pytest.approx(
        stride_time_s(estimate_stream(INSOLES, FORCES)), abs=0.005
    )
    assert "96 sensors of each foot are summed" in result.summary.notes[0]


@pytest.mark.parametrize("pipeline", ["insole", "inceptoformer", "visibility", "multimodal"])
def test_no_pipeline_scores_another_layout(pipeline):
    brilliant = replace(INSOLES, make="brilliant_sole")
    mislabelled = replace(INSOLES, layout="brilliant_sole")
    for signal in (reduced(FORCES, "4: zones"), (brilliant, FORCES), (mislabelled, FORCES)):
        summary = estimate_stream(*signal, pipeline).summary
        assert (summary.state, summary.severity) == ("no_model", None)
        assert any(name.endswith("stride_time_s") for name in summary.measures)


def test_a_model_that_was_trained_on_another_make_of_eight_sensors_scores_that_make():
    pipeline = load_pipeline("insole")
    model = replace(load_model(pipeline.shipped_bundle, pipeline), makes=("brilliant_sole",))
    estimator = make_estimator(pipeline, model)
    estimator.push(Frame(replace(INSOLES, make="brilliant_sole"), 0.0, FORCES))
    assert estimator.summary().severity == estimate_stream(INSOLES, FORCES).summary.severity


def test_one_foot_and_a_low_rate_give_measures_and_say_why_no_more():
    expected_s = stride_time_s(estimate_stream(INSOLES, FORCES))
    alone = estimate_stream(INSOLES, np.c_[FORCES[:, :8], np.full((2000, 8), np.nan)])
    slow = estimate_stream(replace(INSOLES, rate_hz=25.0), FORCES[::4])
    for result, reason in ((alone, "only the left insole"), (slow, "48 Hz")):
        assert result.summary.state == "no_model"
        assert reason in result.summary.reason
        assert stride_time_s(result) == pytest.approx(expected_s, abs=0.01)
    assert "double_support_pct" not in alone.summary.measures


@pytest.mark.parametrize("lengths", [[1], range(1, 11)], ids=["singly", "bursts"])
def test_a_tenth_of_the_samples_may_be_lost(walk, lengths):
    forces_n, original = walk
    result = estimate_stream(INSOLES, with_losses(forces_n, 0, 0.1, lengths))
    assert stride_time_s(result) == pytest.approx(stride_time_s(original), rel=0.01)
    assert result.summary.severity == pytest.approx(original.summary.severity, abs=0.2)
    assert result.summary.measures["bridged_pct"] == pytest.approx(10, abs=1.5)
    assert "lost, and bridged" in result.summary.notes[0]


def test_single_losses_cost_no_second(walk):
    forces_n, original = walk
    lossy = estimate_stream(INSOLES, with_losses(forces_n, 0, 0.02, [1]))
    states = [[each.state for each in result.estimates[:-1]] for result in (lossy, original)]
    assert states[0] == states[1][: len(states[0])]


@pytest.mark.parametrize("start_s", np.arange(12, 13.1, 0.15).round(2))
@pytest.mark.parametrize("length_s", [0.4, 2.5])
def test_a_long_gap_costs_only_the_strides_that_it_touches(start_s, length_s):
    lossy = FORCES.copy()
    lossy[round(100 * start_s) :][: round(100 * length_s), :8] = np.nan
    whole, kept = (
        {(s["foot"], round(s["t"], 2)): s for s in estimate_stream(INSOLES, forces).strides}
        for forces in (FORCES, lossy)
    )

    def distance_s(stride):
        """From the gap to the stride, with the stance that ends it."""
        first_s, last_s = stride["t"] - stride["stride_time_s"], stride["t"] + 0.7
        return max(start_s - last_s, first_s - start_s - length_s)

    for (foot, t), stride in kept.items():
        assert foot == "right" or distance_s(stride) > -0.05
        nearest = min(whole.values(), key=lambda other: abs(other["t"] - t))
        assert stride["stride_time_s"] == pytest.approx(nearest["stride_time_s"], abs=0.003)
    times_s = np.array([t for _, t in kept])
    for (foot, t), stride in whole.items():
        if foot == "right" or distance_s(stride) > 0.2:
            assert np.abs(times_s - t).min() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", ["control1", "als3", "hunt6"])
def test_real_foot_switches_agree_with_their_authors_strides(real_data, name):
    record = real_data("gaitndd") / f"{name}.hea"
    summary, authors = pdstream.score(record), authors_timing(record)
    assert summary.state == "no_model"
    assert summary.measures["stride_time_s"] == pytest.approx(authors.stride_time_s, abs=0.01)
    assert summary.measures["swing_pct"] == pytest.approx(authors.swing_pct, abs=2.5)
