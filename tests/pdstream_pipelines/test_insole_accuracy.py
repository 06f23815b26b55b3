"""The insole pipeline on every real walk. These tests take a few minutes."""

from dataclasses import replace
from statistics import mean

import numpy as np
import pytest

from pdstream import Estimate
from pdstream.estimation.gait_change import GaitChangeDetector
from pdstream.models.bundle import read_description
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.physionet import walk_task
from pdstream.training.data.windows import cohort_windows
from pdstream.training.evaluation.cross_validation import cross_validate, evaluate, report_on
from pdstream.training.recipe import Recipe
from pdstream_pipelines.insole.pipeline import PIPELINE

pytestmark = pytest.mark.slow

RECIPE = Recipe(list(PIPELINE.families))
# One draw of the folds moves the AUC by 0.01 or more. A bound that lies within such noise is held
# against the mean of these draws, and the others against the first, which is the card's.
SEEDS = (0, 1, 2)


@pytest.fixture(scope="module")
def windows(gaitpdb):
    return cohort_windows(read_cohort(gaitpdb), PIPELINE)


@pytest.fixture(scope="module")
def draws(windows):
    return {seed: cross_validate(windows, replace(RECIPE, seed=seed)) for seed in SEEDS}


@pytest.fixture(scope="module")
def reports(windows, draws):
    return [report_on(windows, replace(RECIPE, seed=seed), "person", draws[seed]) for seed in SEEDS]


@pytest.fixture(scope="module")
def by_person(reports):
    return reports[0]


def change_events(windows, folds):
    """By walk, with the PD probabilities of the model that had not seen the person."""
    found = {}
    for fold in folds.values():
        probabilities = fold.model.classifier.grade(fold.scores).pd_probability
        for number in np.unique(fold.labels.recording):
            own, watcher = fold.labels.recording == number, GaitChangeDetector()
            measures, file = windows.observed[number].measures, windows.entries[number].file
            found[file] = []
            for second in np.flatnonzero(fold.is_familiar[own]):
                estimate = Estimate(
                    t=second,
                    pipeline="insole",
                    state="ok",
                    pd_probability=probabilities[own][second],
                    measures={name: values[second] for name, values in measures.items()},
                )
                found[file] += watcher.push(estimate)
    return found


def test_accuracy_by_person(reports, by_person):
    assert mean(report["auc"] for report in reports) >= 0.93
    assert by_person["kappa"] >= 0.60
    assert mean(report["spearman_patients"] for report in reports) >= 0.35
    assert 0.86 <= by_person["coverage"] <= 0.96
    assert by_person["interval_width"] <= 1.5


def test_a_repeated_walk_gives_the_same_and_a_dual_task_more(reports, by_person):
    retest, dual = by_person["retest"], by_person["dual_task"]
    assert retest["people"] >= 30
    assert retest["icc"] >= 0.85
    assert dual["mean_rise"] > 0
    assert mean(report["dual_task"]["p"] for report in reports) < 0.05


def test_steady_walks_seldom_raise_a_change_event(windows, draws):
    by_draw = [change_events(windows, folds) for folds in draws.values()]
    walks = list(by_draw[0])
    ga = [file for file in walks if file.name.startswith("Ga")]
    usual = [file for file in ga if walk_task(file) == "usual"]
    for name, files in {"Ga, usual": usual, "Ga": ga, "all": walks}.items():
        alarms = mean(sum(bool(events[file]) for file in files) for events in by_draw)
        print(f"{name}: change events in {alarms:.1f} of {len(files)} walks")
        assert alarms < len(files) / 10


def test_ivectors_alone(windows):
    recipes = [Recipe(["ivector"], seed=seed) for seed in SEEDS]
    assert mean(evaluate(windows, recipe, fold_count=5)["auc"] for recipe in recipes) >= 0.87


def test_the_card_is_up_to_date(by_person):
    stated = read_description(PIPELINE.shipped_bundle).card.results["person"]
    for name in ("people", "auc", "brier", "spearman"):
        assert stated[name] == pytest.approx(by_person[name], abs=0.01)
    for name in ("icc", "mdc95"):
        assert stated["retest"][name] == pytest.approx(by_person["retest"][name], abs=0.02)


def test_accuracy_on_a_study_left_out(windows):
    assert evaluate(windows, RECIPE, "site")["worst_site_auc"] >= 0.85


def test_new_peoples_walks_get_a_number(windows, by_person):
    assert windows.left_out == 0
    assert by_person["scored_recording_share"] >= 0.98
    after_warm_up_s = sum(int(each.metadata.duration_s) - 9 for each in windows.observed)
    familiar_s = len(windows.labels.person) * (1 - by_person["unfamiliar_share"])
    assert familiar_s / after_warm_up_s >= 0.90


def test_shuffled_labels_fall_to_chance(windows):
    people = {entry.person: entry for entry in windows.entries}
    donors = dict(zip(people, np.random.default_rng(0).permutation(list(people)), strict=True))
    entries = [
        replace(entry, group=donor.group, stage=donor.stage)
        for entry in windows.entries
        for donor in [people[donors[entry.person]]]
    ]
    report = evaluate(replace(windows, entries=entries), RECIPE, fold_count=4)
    assert 0.35 < report["auc"] < 0.65
    assert abs(report["kappa"]) < 0.2
    # It must also know that it knows nothing.
    assert report["brier"] < 0.27
