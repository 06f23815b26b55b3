"""A model trained on synthetic walkers, and tried on others. It says nothing of patients."""

import json

import numpy as np
import pytest

import pdstream
from harness.support import run_cli
from harness.synthetic_clips import write_rated_cohort
from pdstream import InputError
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.study import prepare
from pdstream_pipelines.video.pipeline import PIPELINE

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return write_rated_cohort(tmp_path_factory.mktemp("clips"), people=36, seed=10)[0]


@pytest.fixture(scope="module")
def trained(manifest):
    model = manifest.with_name("model")
    result = run_cli("train", manifest, "--folds", 3, "--jobs", 1, "--out", model, "--json")
    assert result.returncode == 0, result.stderr
    return model, json.loads(result.stdout)


def test_the_card_reports_the_ratings(trained):
    report = trained[1]["results"]["person"]
    assert (trained[1]["scale"], report["target"]) == ("motor_abnormality", "motor_abnormality")
    assert min(found["r"] for found in report["ratings"].values()) > 0.8
    assert report["coverage"] > 0.8


def test_unseen_walkers(trained, tmp_path):
    truth = write_rated_cohort(tmp_path, people=20, seed=11, size=(320, 240), duration_s=6)[1]
    found = [(pdstream.score(clip, model=trained[0]), *known) for clip, known in truth.items()]
    for summary, walker, _ in found:
        measures = summary.measures
        assert measures["cadence_steps_min"] == pytest.approx(walker.cadence_steps_min, rel=0.03)
        assert measures["trunk_inclination_deg"] == pytest.approx(walker.stoop_deg, abs=3)
    scored = [(summary, severity) for summary, _, severity in found if summary.state == "ok"]
    assert len(scored) >= 18
    assert (
        np.corrcoef([(summary.severity, severity) for summary, severity in scored], rowvar=False)[
            0, 1
        ]
        >= 0.85
    )
    assert np.mean([s.interval[0] <= severity <= s.interval[1] for s, severity in scored]) >= 0.75
    assert all(0 <= summary.measures["posture_index"] <= 3 for summary, _ in scored)


def test_a_score_that_the_gait_does_not_predict_gives_no_model(manifest, trained):
    header, *rows = manifest.read_text().splitlines()
    scores = np.random.default_rng(0).uniform(0, 50, len(rows))
    rows = [
        f"{row.rpartition(',')[0]},{score:.1f}" for row, score in zip(rows, scores, strict=True)
    ]
    (shuffled := manifest.with_name("shuffled.csv")).write_text("\n".join([header, *rows]))
    out = manifest.with_name("no-model")
    result = run_cli("train", shuffled, "--folds", 3, "--jobs", 1, "--out", out)
    assert (result.returncode, out.exists()) == (2, False)
    assert "no better than by its mean" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("posture", "stoop", "no ratings in a column 'posture'"),
        ("motor_abnormality", "score", "'motor_abnormality' or 'updrs_motor'"),
        ("w10_01,pd,", "w10_01,pd,x", r"line 3: 'posture' is 'x\d'"),
    ],
)
def test_bad_ratings_are_named(manifest, old, new, complaint):
    (bad := manifest.with_name("bad.csv")).write_text(manifest.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        prepare(read_cohort(bad), PIPELINE)
