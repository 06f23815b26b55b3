"""The confound audit, on a simulated cohort with confounds planted in it."""

from dataclasses import replace

import numpy as np
import pytest

from harness.support import real_forces
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.recording_metadata import fingerprints
from pdstream.training.data.windows import cohort_windows
from pdstream.training.evaluation.audit import audit
from pdstream.training.evaluation.metrics import Predictions
from pdstream_pipelines.insole.pipeline import PIPELINE


@pytest.fixture(scope="module")
def windows(simulated_manifest):
    return cohort_windows(read_cohort(simulated_manifest), PIPELINE, jobs=1)


def audited(windows):
    people = np.arange(16)
    is_pd, blank = people >= 8, np.zeros(16)
    return audit([windows], Predictions(people, is_pd, blank, 1.0 * is_pd, blank, blank), seed=0)


def rivals(found):
    return [name for name, confound in found["confounds"].items() if confound["rivals_model"]]


def with_traits(windows, change):
    pairs = zip(windows.entries, windows.observed, strict=True)
    observed = [replace(o, metadata=replace(o.metadata, **change(entry))) for entry, o in pairs]
    return replace(windows, observed=observed)


@pytest.mark.slow
def test_a_balanced_cohort_gets_no_warning(windows):
    found = audited(windows)
    assert {"site", "duration", "sample_rate"} <= set(found["confounds"])
    assert (found["warnings"], found["duplicates"]) == ([], [])


@pytest.mark.slow
@pytest.mark.parametrize(("column", "values"), [("age", ("55", "71,5")), ("sex", ("F", "male"))])
def test_a_column_that_gives_the_label_away(windows, column, values):
    entries = [replace(e, cells={column: values[e.group == "pd"]}) for e in windows.entries]
    found = audited(replace(windows, entries=entries))
    assert rivals(found) == [column]
    assert found["warnings"][0].startswith(f"Confound: {column} alone predicts the label")


@pytest.mark.slow
def test_a_confound_that_turns_round_between_sites_shows_within_them(windows):
    def change(entry):
        return {"duration_s": 20 + 9 * ((entry.group == "pd") == (entry.site == "A"))}

    found = audited(with_traits(windows, change))["confounds"]["duration"]
    assert found["auc"] < 0.65
    assert (found["within_site_auc"], found["rivals_model"]) == (1, True)


@pytest.mark.slow
def test_a_trimmed_copy_under_another_name_is_found(windows):
    first, last = windows.entries[0], windows.entries[-1]
    copied = {"fingerprints": fingerprints(real_forces(first.file)[333:1500], 100)}
    found = audited(with_traits(windows, lambda entry: copied if entry == last else {}))
    assert found["duplicates"] == [[str(first.file), str(last.file)]]
    assert "recordings of 2 people" in found["warnings"][0]
