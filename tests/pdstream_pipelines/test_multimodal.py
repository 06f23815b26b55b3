"""Score fusion with the shipped models, on simulated signals."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from harness import example_signals, synthetic_visits
from harness.support import run_cli, shipped_estimator, write_walk
from pdstream.core.frames import Frame
from pdstream.estimation.fused_estimator import EXPIRES_AFTER_S, FusedEstimator
from pdstream.kinds.audio import AUDIO
from pdstream.models.fusion import fuse_grades
from pdstream.models.scales import Grades, Staging
from tests.in_process import printed

WALK, VOICE = example_signals.walk(15), example_signals.voice(5)


def estimates(name, *frames):
    estimator = shipped_estimator(name)
    return [result.estimate for frame in frames for result in estimator.push(frame)]


def silence(start_s):
    return Frame(AUDIO, start_s, np.zeros((40_000, 1)))


def test_one_modality_gives_its_own_models_numbers():
    fused, alone = estimates("multimodal", WALK)[-1], estimates("insole", WALK)[-1]
    for name in ("pd_probability", "severity", "interval", "stages", "evidence"):
        assert getattr(fused, name) == getattr(alone, name)
    assert list(fused.modalities) == ["insole"]


def test_a_later_task_joins_the_earlier_and_weakens_the_evidence():
    last = estimates("multimodal", WALK, replace(VOICE, t=100.0))[-1]
    assert {name: part["age_s"] for name, part in last.modalities.items()} == {
        "insole": 90,
        "speech": 0,
    }
    assert (last.modalities["insole"]["evidence"], last.evidence) == (
        "cross_validated",
        "experimental",
    )
    assert last.interval[0] <= last.severity <= last.interval[1]


def test_a_silent_modality_does_not_stop_the_estimate():
    last = estimates("multimodal", WALK, silence(20.0))[-1]
    assert (last.t, last.state, list(last.modalities)) == (22, "ok", ["insole"])


def test_a_lone_part_has_no_number_just_after_a_new_task_begins():
    shipped = shipped_estimator("multimodal")
    lone = replace(shipped.model, parts={"insole": shipped.model.parts["insole"]})
    estimator = FusedEstimator(shipped.pipeline, lone)
    assert estimator.push(WALK)[-1].estimate.state == "ok"
    estimator.push(replace(WALK, t=15.0, samples=WALK.samples[:10], take=1))
    results = estimator.push(replace(silence(15.0), take=1))
    assert [result.estimate.severity for result in results] == [None, None]


def test_old_evidence_expires():
    last = estimates("multimodal", WALK, silence(EXPIRES_AFTER_S + 20.0))[-1]
    assert (last.pd_probability, last.modalities) == (None, None)
    assert last.reason.startswith("speech: ")


def test_scores_are_fused_as_log_odds_and_stages_come_from_those_that_have_them():
    staged = Staging(
        "hoehn_yahr", np.array([0, 2, 3]), np.array([0.9]), np.array([[0.25, 0.75]]), 0.9
    )
    unstaged = Grades(np.array([0.3]), np.array([40.0]), np.array([[20.0, 60.0]]))
    fused = fuse_grades([staged.grades(), unstaged])
    probability = expit(logit([0.9, 0.3]).mean())
    assert fused.pd_probability == pytest.approx([probability])
    assert fused.severity == pytest.approx([probability * 2.75])


@pytest.mark.slow
def test_the_files_of_a_visit_replay_score_and_report_as_one(tmp_path):
    synthetic_visits.write_gait(tmp_path / "1.txt", 0, 0)
    synthetic_visits.write_voice(tmp_path / "2.wav", 0, 0)
    synthetic_visits.write_spiral(tmp_path / "3.txt", 0, 0)
    options = tmp_path, "--pipeline", "multimodal", "--json"
    lines = run_cli("replay", *options, "--speed", "max").stdout.splitlines()
    rolling = [json.loads(line) for line in lines]
    assert [each["t"] for each in rolling] == list(range(1, len(rolling) + 1))
    taking_part = dict.fromkeys(tuple(each.get("modalities", ())) for each in rolling)
    assert [len(names) for names in taking_part] == [0, 1, 2, 3]
    summary = json.loads(printed("score", *options))
    assert list(summary["modalities"]) == ["insole", "speech", "handwriting"]
    printed("report", *options[:-1], "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert f'class="number">{summary["severity"]:.1f}<' in page
    assert "From insole, speech, handwriting." in page
    assert "Change within" not in page


def test_the_rate_of_an_imu_table_does_not_bind_the_other_files(tmp_path, real_data):
    write_walk(tmp_path / "walk.txt", WALK.samples)
    files = tmp_path / "walk.txt", real_data("imu-mocap") / "imu_sample.csv.gz"
    summary = printed("score", *files, "--pipeline", "multimodal", "--rate", 204.8, "--json")
    assert list(json.loads(summary)["modalities"]) == ["insole", "imu"]
