"""The figures of docs/imu.md, on real recordings. `pytest -s` prints them."""

import csv
import gzip
import json
from collections import Counter, defaultdict

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from harness.support import run_cli
from pdstream.models.bundle import load_model
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import ReadOptions
from pdstream_pipelines.imu.freezes import shipped_freeze_model
from pdstream_pipelines.imu.pipeline import PIPELINE
from recipes import freezing, pace
from tests.imu_walks import estimate, named, remounted

pytestmark = pytest.mark.slow

MOCAP_HZ = 204.8
TOLERANCE_S = 0.1


def rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.DictReader(file))


def matches(times, spans):
    """Pairs of indices. Each span takes at most one time, and each time one span."""
    pairs = {}
    for span, (start, end) in enumerate(spans):
        inside = [i for i, t in enumerate(times) if start <= t <= end and i not in pairs]
        pairs |= dict.fromkeys(inside[:1], span)
    return list(pairs.items())


@pytest.fixture(scope="module")
def cohort(real_data):
    return freezing.cohort_seconds(real_data("imu-cohort"), shipped_freeze_model())


@pytest.fixture(scope="module")
def marked_walks(real_data):
    return freezing.marked_walks(real_data("imu-freezing"))


@pytest.mark.parametrize("change", ["none", "remounted", "gravity removed"])
def test_strides_against_motion_capture(real_data, change):
    folder = real_data("imu-mocap")
    frames = open_recording(folder / "imu_sample.csv.gz", ReadOptions(MOCAP_HZ)).frames("imu")
    samples = np.concatenate([frame.samples for frame in frames])
    samples = remounted(samples, 0) if change == "remounted" else samples
    samples = samples - np.median(samples[:100], axis=0) * (change == "gravity removed")
    events = estimate(samples, MOCAP_HZ)[2]
    lengths = {row["s_id"]: row for row in rows(folder / "stride_length_from_mocap.csv")}
    marked = [row | lengths[row["s_id"]] for row in rows(folder / "stride_events_sample.csv.gz")]
    errors, within = [], 0
    for foot in ("left", "right"):
        found = [event for event in named(events, "stride") if event["foot"] == foot]
        own = [row for row in marked if row["foot"] == foot]
        true = np.array([[row["ic"], row["tc"], row["stride_length_m"]] for row in own], float)
        true /= [MOCAP_HZ, MOCAP_HZ, 1]
        given = np.array([[e["t"], e["toe_off_s"], e["stride_length_m"]] for e in found], float)
        spans = true[:, :1] + [-TOLERANCE_S, TOLERANCE_S]
        errors += [given[i] - true[j] for i, j in matches(given[:, 0], spans)]
        within += np.sum((spans.min() <= given[:, 0]) & (given[:, 0] <= spans.max()))
    strides = named(events, "stride")
    timed = sum(stride["stride_time_s"] is not None for stride in strides)
    f1s = [2 * len(errors) / (count + len(marked)) for count in (within, timed, len(strides))]
    sizes = np.abs(errors)
    print(change, len(errors), len(marked), len(strides), f1s, sizes.mean(0), np.median(sizes, 0))
    assert min(f1s[:2]) >= 0.95
    assert sizes[:, 2].mean() <= 0.05
    assert (np.median(sizes[:, :2], axis=0) < 0.02).all()
    [turn] = named(events, "turn")
    assert abs(turn["angle_deg"]) == pytest.approx(180, abs=20)
    assert not named(events, "freezing_started")


def test_steps_in_each_group_of_the_cohort(real_data, cohort):
    marked, counts = defaultdict(list), defaultdict(Counter)
    for row in rows(real_data("imu-cohort") / "steps.csv.gz"):
        marked[row["trial"], row["foot"]].append((int(row["start"]) / 100, int(row["end"]) / 100))
    for row, seconds in cohort:
        strides = named([event for second in seconds for event in second.events], "stride")
        for foot in ("left", "right"):
            swings_s = [(e["toe_off_s"] + e["t"]) / 2 for e in strides if e["foot"] == foot]
            spans = marked[row["trial"], foot[0].upper()]
            hits = len(matches(swings_s, spans))
            counts[row["group"]].update(hits=hits, both=len(swings_s) + len(spans))
    f1s = {group: 2 * count["hits"] / count["both"] for group, count in counts.items()}
    print(f1s)
    assert len(f1s) == 3
    assert min(f1s.values()) >= 0.95


def test_the_cohorts_u_turns_are_found(cohort):
    events = [[event for second in seconds for event in second.events] for _, seconds in cohort]
    found = [any(abs(abs(t["angle_deg"]) - 180) < 30 for t in named(e, "turn")) for e in events]
    print(sum(found), len(found))
    assert np.mean(found) >= 0.9


def test_false_alarms_of_freezing_in_the_cohort(cohort):
    alarms = freezing.alarms_a_minute(cohort)
    print(alarms)
    assert alarms["all"] < 0.7
    assert alarms["control"] < 0.5


def test_freezing_with_one_person_left_out(marked_walks):
    figures = freezing.left_out_figures(marked_walks)
    print(figures)
    assert figures["auc"] >= 0.80
    assert figures["found"] > figures["marked"] / 2
    assert figures["inactive"] == 0 < figures["frozen_s"]


def test_the_pace_model_on_gait_events(real_data):
    walkers = pace.event_walkers(real_data("imu-events"))
    model = load_model(PIPELINE.shipped_bundle, PIPELINE)
    probability, older = pace.probabilities(model.classifier, walkers.pace), walkers.ages >= 55
    aucs = [roc_auc_score(walkers.is_pd[who], probability[who]) for who in (slice(None), older)]
    print(aucs)
    assert aucs[0] >= 0.88
    assert aucs[1] >= 0.65


def test_the_audit_of_the_cohort_names_the_sensor(real_data, tmp_path):
    folder, taken = real_data("imu-cohort"), Counter()
    lines = ["file,person,group,site"]
    for row in rows(folder / "manifest.csv"):
        taken[row["group"]] += 1
        if row["group"] != "orthopedic" and taken[row["group"]] <= 12:
            lines.append(f"{folder / row['file']},{row['person']},{row['group']},{row['site']}")
    (tmp_path / "manifest.csv").write_text("\n".join(lines))
    options = "--rate 100 --positive neurological --folds 2 --jobs 1 --json"
    result = run_cli("evaluate", tmp_path / "manifest.csv", *options.split())
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert report["confounds"]["site"]["rivals_model"]
    assert set(report["families"]) == set(PIPELINE.families)
