"""The visibility-graph system, and its explanations."""

import json

import numpy as np
import pytest
import shap
from sklearn.ensemble import RandomForestClassifier

from harness import example_signals
from harness.support import real_forces, run_cli, shipped_estimator
from harness.synthetic_visits import write_gait, write_voice
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES
from pdstream.models.attribution import shap_values
from pdstream.models.scores import FeatureBlock, ScoreInputs
from pdstream.training.fit.forest import as_score

UPDRS_SCORES = [10, 25, 26, 40, 41, 70]


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    """Simulated patients alone, as in the paper, and a model of their speech and left foot."""
    folder, rows = tmp_path_factory.mktemp("staged"), ["file,person,group,updrs_motor"]
    for person in range(18):
        impairment = 2.5 * (person % 6 // 2 - 1) + person / 30
        write_gait(folder / f"{person}.txt", impairment, person)
        write_voice(folder / f"{person}.wav", impairment, person)
        rows += [f"{person}.{end},{person},pd,{UPDRS_SCORES[person % 6]}" for end in ("txt", "wav")]
    (folder / "manifest.csv").write_text("\n".join(rows))
    options = "--pipeline", "visibility", "--modalities", "speech,left", "--folds", 2, "--jobs", 1
    result = run_cli("train", folder, *options, "--out", folder / "model", "--json")
    assert result.returncode == 0, result.stderr
    return folder, json.loads(result.stdout)


@pytest.mark.slow
def test_patients_alone_are_staged_by_their_updrs(staged):
    _, card = staged
    report = card["results"]["person"]
    assert (card["scale"], report["auc"]) == ("updrs_motor_stage", None)
    assert np.sum(report["confusion"]["counts"], axis=1).tolist() == [6, 6, 6]
    assert report["stage_accuracy"] > 0.75
    assert len(report["shap"]["stage"]) == 13 * (9 + 1)


@pytest.mark.slow
def test_a_fused_visit_is_staged_and_explained(staged):
    folder, _ = staged
    files = folder / "5.txt", folder / "5.wav"
    found = json.loads(run_cli("explain", *files, "--model", folder / "model", "--json").stdout)
    assert (found["pd_probability"], list(found["stages"])) == (None, ["1", "2", "3"])
    [explanation] = found["explanations"]
    assert explanation["modality"] == "insole+speech"
    assert min(found["severity"], explanation["score"]) > 2.5
    assert not any("right" in name for name in explanation["shap"])


def test_a_stored_forest_and_its_shap_values_are_scikit_learns():
    rows = np.random.default_rng(0).uniform(-2, 2, (200, 5))
    forest = RandomForestClassifier(10, max_depth=4, random_state=0)
    forest.fit(rows, rows[:, 0] + rows[:, 1] * rows[:, 2] > 0)
    for tree in forest.estimators_:
        tree.classes_ = np.array([0, 2])
    score = as_score(forest.estimators_)
    inputs = ScoreInputs({"all": FeatureBlock(np.zeros(5), np.ones(5), rows)}, {"all": rows})
    np.testing.assert_allclose(score(inputs), forest.predict_proba(rows)[:, 1])
    expected = shap.TreeExplainer(forest).shap_values(rows)[..., 1]
    np.testing.assert_allclose(shap_values(score, rows)[1], expected, atol=1e-9)


@pytest.mark.slow
def test_a_walks_shap_values_add_up_to_its_summarys_score(gaitpdb):
    path, estimator = gaitpdb / "JuPt01_01.txt.gz", shipped_estimator("visibility")
    estimator.push(Frame(INSOLES, 0.0, real_forces(path)))
    explanations = json.loads(run_cli("explain", path, "--json").stdout)["explanations"]
    sums = [each["base"] + sum(each["shap"].values()) for each in explanations]
    assert sums == pytest.approx(estimator.modalities["insole"].predictor.accumulator.mean_scores)
    assert "left.sensor_1.clustering" in explanations[0]["shap"]


@pytest.mark.slow
def test_only_a_forest_is_explained(gaitpdb):
    result = run_cli("explain", gaitpdb / "JuPt01_01.txt.gz", "--pipeline", "insole")
    assert (result.returncode, "are for forests" in result.stderr) == (2, True)


def test_a_sole_wired_toe_to_heel_gets_no_number():
    forces = example_signals.walk(15).samples
    estimator = shipped_estimator("visibility")
    estimator.push(Frame(INSOLES, 0.0, np.c_[forces[:, :8], forces[:, :7:-1]]))
    assert estimator.summary().state == "unfamiliar"
    assert "right insole: pressure rolls from toe to heel" in estimator.summary().reason


def test_a_kind_that_the_model_lacks_gives_measures_alone():
    estimator = shipped_estimator("visibility")
    estimator.push(example_signals.voice(8))
    assert estimator.summary().state == "no_model"
    assert estimator.summary().measures["syllable_rate_hz"] == pytest.approx(4, rel=0.03)
