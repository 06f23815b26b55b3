from dataclasses import replace

import numpy as np
import pytest

from harness.support import real_forces, simulated_forces, write_walk
from pdstream.core.frames import Frame
from pdstream.estimation.estimator import Estimator
from pdstream.kinds.insole import INSOLES
from pdstream.models.serialization import pack
from pdstream.recordings.options import DEFAULT_OPTIONS
from pdstream.training.data import extraction as observations
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.windows import cohort_windows
from pdstream.training.evaluation import cross_validation as evaluation
from pdstream.training.fit.model import fit_model
from pdstream.training.progress import no_progress
from pdstream.training.recipe import Recipe
from pdstream_pipelines.insole.pipeline import PIPELINE

RECIPE = Recipe(list(PIPELINE.families))


@pytest.fixture(scope="module")
def windows(simulated_manifest):
    return cohort_windows(read_cohort(simulated_manifest), PIPELINE, jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("split", ["person", "site"])
def test_no_one_is_tested_on_a_model_that_saw_them(windows, monkeypatch, split):
    tested = []

    def spy(windows, training, recipe):
        people = windows.labels.person
        assert not set(people[training]) & set(people[~training])
        tested.extend(set(people[~training]))
        return fit_model(windows, training, recipe)

    monkeypatch.setattr(evaluation, "fit_model", spy)
    report = evaluation.evaluate(windows, RECIPE, split, fold_count=3, jobs=1)
    assert sorted(tested) == list(range(16))
    assert report["auc"] > 0.9
    assert np.sum(report["confusion"]["counts"], axis=1).tolist() == [8, 4, 4]


@pytest.mark.slow
def test_held_out_data_and_labels_leave_no_trace_in_the_model(windows):
    last = windows.observed[-1]
    spoiled = replace(
        windows,
        entries=[*windows.entries[:-1], replace(windows.entries[-1], stage=5.0)],
        observed=[
            *windows.observed[:-1],
            replace(last, frames=-last.frames, blocks={k: v + 9 for k, v in last.blocks.items()}),
        ],
    )
    training = windows.labels.person != 15
    models = [fit_model(table, training, RECIPE) for table in (windows, spoiled)]
    np.testing.assert_equal(*map(pack, models))


@pytest.mark.slow
def test_evaluation_scores_a_walk_as_a_stream_does(windows):
    test = windows.labels.recording == 20
    expected = evaluation._hold_out(windows, RECIPE, test).predictions(windows.labels.recording)
    estimator = Estimator(PIPELINE, fit_model(windows, ~test, RECIPE))
    estimator.push(Frame(INSOLES, 0.0, real_forces(windows.entries[20].file)))
    assert estimator.summary().severity == pytest.approx(expected.severity[0], abs=2e-4)


@pytest.mark.slow
def test_young_controls_are_a_reference_and_are_not_tested(windows):
    entries = [replace(e, group="young_control") for e in windows.entries[:4]] + windows.entries[4:]
    with_young = replace(windows, entries=entries)
    assert evaluation.evaluate(with_young, RECIPE, fold_count=2, jobs=1)["people"] == 14
    model = fit_model(with_young, with_young.labels.person >= 0, RECIPE)
    sizes = {group: len(ivectors) for group, ivectors in model.references.items()}
    assert sizes == {"control": 6, "pd": 8, "young_control": 2}


def test_the_cache_follows_the_content_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("PDSTREAM_CACHE", str(tmp_path / "cache"))
    computed, observe = [], observations._observe
    monkeypatch.setattr(observations, "_observe", lambda *a: computed.append(1) or observe(*a))
    path = write_walk(tmp_path / "w.txt", simulated_forces(12))

    def ok_seconds():
        return observations.observe_files([(path, DEFAULT_OPTIONS)], PIPELINE, 1, no_progress)[
            0
        ].is_ok.sum()

    assert (ok_seconds(), ok_seconds(), len(computed)) == (3, 3, 1)
    next((tmp_path / "cache").rglob("*.npz")).write_bytes(b"PK\x03\x04")
    assert (ok_seconds(), len(computed)) == (3, 2)
    write_walk(path, simulated_forces(14))
    assert (ok_seconds(), len(computed)) == (5, 3)


def test_chosen_frames_are_those_of_the_whole_cohort(windows):
    every = windows.all_frames()
    numbers = np.random.default_rng(0).permutation(len(every))
    np.testing.assert_array_equal(windows.frames_at(numbers), every[numbers])
