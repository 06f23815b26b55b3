"""Both fusions on a synthetic cohort, with independent evidence planted in each modality."""

import json

import pytest

from harness.support import run_cli
from harness.synthetic_visits import write_visits

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("visits")
    manifest = write_visits(folder, people=120)
    result = run_cli("train", manifest, "--folds", 4, "--out", folder / "model", "--json")
    assert result.returncode == 0, result.stderr
    return folder, json.loads(result.stdout)["results"]["person"]


def test_both_fusions_beat_the_best_single_modality(trained):
    _, report = trained
    singles = [found["auc"] for found in report["modalities"].values()]
    print(
        {name: found["auc"] for name, found in (report["modalities"] | report["fusions"]).items()}
    )
    assert len(singles) == 3
    assert min(singles) > 0.65
    for way in ("features", "scores"):
        assert report["fusions"][way]["auc"] > max(singles) + 0.02


@pytest.mark.parametrize(
    ("files", "modalities"),
    [
        (["walk.txt", "syllables.wav", "spiral.txt"], ["insole", "speech", "handwriting"]),
        (["syllables.wav", "spiral.txt"], ["speech", "handwriting"]),
        (["walk.txt"], ["insole"]),
    ],
)
def test_the_trained_model_does_without_a_missing_modality(trained, files, modalities):
    folder, _ = trained
    paths = [folder / f"p01_{name}" for name in files]
    summary = json.loads(run_cli("score", *paths, "--model", folder / "model", "--json").stdout)
    assert (summary["state"], list(summary["modalities"])) == ("ok", modalities)
    assert summary["scale"] == "reference_percentile"
