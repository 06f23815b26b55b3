"""The papers' experiments, as options of `evaluate`, on a simulated cohort."""

import json

import numpy as np
import pytest

from harness.support import run_cli
from pdstream.core.errors import InputError
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.windows import cohort_windows
from pdstream.training.evaluation.cross_validation import evaluate
from pdstream.training.fit import model as fitting
from pdstream.training.fit.classifier import FITTERS
from pdstream.training.fit.model import fit_model
from pdstream.training.recipe import Recipe
from pdstream_pipelines.insole.pipeline import PIPELINE

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def windows(simulated_manifest):
    return cohort_windows(read_cohort(simulated_manifest), PIPELINE, jobs=1)


def rewritten(manifest, name, change):
    path = manifest.with_name(name)
    path.write_text("".join(map(change, manifest.read_text().splitlines(keepends=True))))
    return path


@pytest.mark.parametrize("classifier", FITTERS)
def test_every_classifier_learns(windows, classifier):
    training = windows.labels.person % 4 > 0
    model = fit_model(windows, training, Recipe(["stride"], classifier=classifier, gaussians=2))
    scores = model.classifier.scores(windows.features(model.extractor, ~training))
    probabilities = model.classifier.grade(scores).pd_probability
    is_pd = windows.labels.is_pd[~training]
    assert probabilities[is_pd].mean() > probabilities[~is_pd].mean() + 0.3


def test_nested_folds_size_the_extractor_on_training_people_alone(windows, monkeypatch):
    training, sizes, fit_extractor = windows.labels.person % 4 > 0, set(), fitting._fit_extractor

    def spy(windows, rows, recipe, memory):
        assert not (rows & ~training).any()
        sizes.add(recipe.gaussians)
        return fit_extractor(windows, rows, recipe, memory)

    monkeypatch.setattr(fitting, "_fit_extractor", spy)
    fit_model(windows, training, Recipe(["ivector"], dimension=4, nested=True))
    assert sizes == {4, 8, 16}


def test_the_papers_dimension_and_an_extractor_of_controls(windows):
    recipe = Recipe(["ivector"], gaussians=2, dimension="paper", population="control")
    report = evaluate(windows, recipe, fold_count=2, jobs=1)
    assert report["extractor"]["sizes"] == [{"gaussians": 2, "dimension": 144}] * 2
    assert set(report["references"]) == {"control", "pd"}
    with pytest.raises(InputError, match="--extractor young_control: too few"):
        fit_model(windows, np.ones_like(windows.is_sampled), Recipe([], population="young_control"))


def test_another_group_can_be_the_patients(simulated_manifest):
    manifest = rewritten(simulated_manifest, "ms.csv", lambda row: row.replace(",pd,", ",MS,"))
    refused = run_cli("evaluate", manifest)
    assert (refused.returncode, "--positive" in refused.stderr) == (2, True)
    options = "--positive", "ms", "--reference", "pd", "--folds", 2, "--jobs", 1, "--json"
    report = json.loads(run_cli("evaluate", manifest, *options).stdout)
    assert (report["positive"], report["people"], list(report["references"])) == ("ms", 16, ["pd"])


def test_too_few_people_are_refused(simulated_manifest):
    manifest = rewritten(simulated_manifest, "few.csv", lambda row: row * (row[:2] != "p1"))
    result = run_cli("evaluate", manifest)
    assert result.returncode == 2
    assert "2 usable people in the group 'pd', where at least 6 are needed" in result.stderr
