"""The speech pipeline on both real corpora. `pytest -s` prints the figures."""

import os
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import signal

from harness.speech_sounds import RATE_HZ
from pdstream.recordings.options import DEFAULT_OPTIONS
from pdstream.scoring.score import score
from pdstream.training.data.manifest import read_cohorts
from pdstream.training.data.windows import cohort_windows
from pdstream.training.evaluation.cross_validation import evaluate
from pdstream.training.recipe import Recipe
from pdstream_pipelines.speech.pipeline import PIPELINE

pytestmark = pytest.mark.slow

RECIPE = Recipe(list(PIPELINE.families))
EVERY_NTH_FILE = 1 if os.environ.get("PDSTREAM_EVERY_FILE") else 13


@pytest.fixture(scope="module")
def corpora(real_data):
    return [real_data("speech-italian"), real_data("speech-telephone")]


@pytest.fixture(scope="module")
def windows(corpora):
    """Without the readings, which are two thirds of the sound."""
    cohort = read_cohorts(corpora, None, DEFAULT_OPTIONS)
    entries = [entry for entry in cohort.entries if not entry.cells["task"].startswith("read")]
    return cohort_windows(replace(cohort, entries=entries), PIPELINE)


def by_person(windows, site):
    pairs = zip(windows.entries, windows.observed, strict=True)
    entries, observed = zip(*[pair for pair in pairs if pair[0].site == site], strict=True)
    report = evaluate(replace(windows, entries=entries, observed=observed), RECIPE, fold_count=4)
    print(site, report["auc"], report["confounds"])
    return report


def test_the_italian_corpus_is_told_apart_and_its_room_is_caught(windows):
    report = by_person(windows, "italian")
    assert report["auc"] >= 0.7
    assert report["confounds"]["silence"]["auc"] >= 0.9
    assert any("the silence alone" in warning for warning in report["warnings"])
    assert not report["confounds"]["sex"]["rivals_model"]


def test_the_telephone_corpus_is_told_apart_and_its_ages_are_caught(windows):
    report = by_person(windows, "telephone")
    assert report["auc"] >= 0.68
    assert report["confounds"]["age"]["auc"] == pytest.approx(0.86, abs=0.04)
    assert any("age alone" in warning for warning in report["warnings"])


def test_neither_corpus_vouches_for_the_other(windows):
    """If this fails, the model has improved, and docs/speech.md understates it."""
    report = evaluate(windows, RECIPE, "site")
    print({site: figures["auc"] for site, figures in report["sites"].items()})
    assert report["sites"].keys() == {"italian", "telephone"}
    assert report["worst_site_auc"] < 0.7


def test_nearly_every_recording_is_usable(windows):
    assert windows.left_out <= 0.02 * len(windows.entries)


def test_each_reference_group_lies_nearest_its_own_people(corpora):
    # These people are in the references, so this checks the wiring and not the accuracy.
    def mean_distances(pattern):
        found = [score(file).reference_distance for file in sorted(corpora[0].glob(pattern))[:4]]
        return {group: np.mean([each[group] for each in found]) for group in found[0]}

    young, patients = mean_distances("it_yhc*"), mean_distances("it_pd*vowel*")
    assert young.keys() == {"young_control", "control", "pd"}
    assert min(young, key=young.get) == "young_control"
    assert patients["pd"] < patients["young_control"]


def test_gain_and_sample_rate_do_not_move_the_estimate(corpora, tmp_path):
    shifts = {"-12 dB": [], "+12 dB": [], "44.1 kHz": []}
    files = [file for corpus in corpora for file in sorted(corpus.glob("*.flac"))]
    for file in files[::EVERY_NTH_FILE]:
        sound, plain = soundfile.read(file)[0], score(file)
        resampled = signal.resample_poly(sound, 441, 160)
        for name, altered, rate_hz in (
            ("-12 dB", sound / 10**0.6, RATE_HZ),
            ("+12 dB", sound * 10**0.6, RATE_HZ),
            ("44.1 kHz", resampled, 44_100),
        ):
            # In floats where 16 bits would clip: that is another sound, and not only a louder one.
            subtype = "PCM_16" if np.abs(altered).max() < 1 else "FLOAT"
            soundfile.write(tmp_path / "altered.wav", altered, rate_hz, subtype)
            found = score(tmp_path / "altered.wav")
            shift = 0.0 if found.state == plain.state else np.inf
            if found.state == plain.state == "ok":
                shift = abs(found.pd_probability - plain.pd_probability)
            shifts[name].append((shift, file.name))
    print({name: (len(found), sorted(found)[-3:]) for name, found in shifts.items()})
    assert all(max(found)[0] < 0.05 for found in shifts.values())
