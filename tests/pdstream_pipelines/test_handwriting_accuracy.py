"""The handwriting pipeline on the real spirals. `pytest -s` prints the figures."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import signal
from sklearn.metrics import roc_auc_score

from harness.support import shipped_estimator
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.estimation.estimator import Estimator
from pdstream.estimation.predictor import NEW_MAKE
from pdstream.recordings.opening import open_recording
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.windows import cohort_windows
from pdstream.training.evaluation.cross_validation import evaluate
from pdstream.training.fit.model import fit_model
from pdstream.training.recipe import Recipe
from pdstream_devices.wacom.session import PenState
from pdstream_devices.wacom.simulator import read_capture
from pdstream_pipelines.handwriting.pipeline import CHANNELS, PIPELINE

pytestmark = pytest.mark.slow

RECIPE = Recipe(list(PIPELINE.families))
TIME, X, Y, DISTANCE, PRESSURE, AZIMUTH, ALTITUDE, TOUCHING, _ = range(len(CHANNELS))
COMPARED_S = 20


@pytest.fixture(scope="module")
def windows(real_data):
    return cohort_windows(read_cohort(real_data("spirals")), PIPELINE)


@pytest.fixture(scope="module")
def by_person(windows):
    return evaluate(windows, RECIPE, fold_count=4)


def test_accuracy_by_person(by_person):
    print(by_person["auc"])
    assert by_person["auc"] >= 0.90
    assert by_person["scored_recording_share"] >= 0.95


def test_the_audit_catches_the_sample_interval_and_the_duplicates(by_person):
    assert by_person["confounds"]["sample_rate"]["within_site_auc"] >= 0.95
    assert any("sample rate alone" in warning for warning in by_person["warnings"])
    assert any(len(files) > 2 and "C_00" in files[0] for files in by_person["duplicates"])


def interval_ms(entry):
    return float(entry.cells["median_dt_ms"])


def read(file):
    """The whole file as one frame."""
    frames = list(open_recording(file).frames("pen"))
    rows = np.concatenate([frame.samples for frame in frames])
    rows[:, TIME] += np.concatenate([[frame.t] * len(frame.samples) for frame in frames])
    return Frame(frames[0].stream, 0.0, rows)


def summary(estimator, frame, change=lambda rows: rows):
    estimator.reset()
    estimator.push(replace(frame, samples=change(frame.samples.copy())))
    return estimator.summary()


@pytest.fixture(scope="module")
def held_out(windows):
    """A model of some controls and the 9 ms patients, and the people whom it has not seen."""
    controls = [entry.person for entry in windows.entries if entry.group == "control"]
    unseen = {e.person for e in windows.entries if e.group == "pd" and interval_ms(e) == 7}
    unseen |= set(controls[::2])
    is_unseen = np.array([entry.person in unseen for entry in windows.entries])
    model = fit_model(windows, ~is_unseen[windows.labels.original], RECIPE)
    model = replace(model, makes=windows.observed[0].makes)
    return Estimator(PIPELINE, model), [e for e in windows.entries if e.person in unseen]


def test_the_sample_interval_is_not_what_it_learns(held_out):
    # In training, the interval gives the label away. Here everyone has the controls' interval.
    estimator, entries = held_out
    found = [summary(estimator, read(entry.file)).pd_probability for entry in entries]
    is_pd = [e.group == "pd" for e, p in zip(entries, found, strict=True) if p is not None]
    auc = roc_auc_score(is_pd, [p for p in found if p is not None])
    print(auc, sum(is_pd), len(is_pd), len(entries))
    assert auc >= 0.8


def each_stroke(change):
    def changed(rows):
        strokes = np.split(rows, np.flatnonzero(np.diff(rows[:, TIME]) > 0.05) + 1)
        return np.concatenate([change(stroke) for stroke in strokes if len(stroke) > 20])

    return changed


def at_rate(rate_hz, rows):
    times_s = np.arange(rows[0, TIME], rows[-1, TIME], 1 / rate_hz)
    found = np.column_stack([np.interp(times_s, rows[:, TIME], column) for column in rows.T])
    return rounded([X, Y], 1, rounded([PRESSURE], 1 / 1023, found))


def rounded(columns, step, rows):
    rows[:, columns] = np.round(rows[:, columns] / step) * step
    return rows


def finer(rows):
    rows[:, [X, Y]] = 30 * signal.savgol_filter(rows[:, [X, Y]], 15, 3, axis=0)
    return rows


def set_to(columns, value, rows):
    rows[:, columns] = value
    return rows


def lifted(rows):
    rows[np.ix_(rows[:, TIME] % 4 > 3, [PRESSURE, TOUCHING])] = 0
    return rows


# Each change, and the largest shift that it may bring with no note.
TABLETS = {
    "other units": (lambda rows: rows * [1, 37, 37, 1, 8, 1, 1, 1, 1], 1e-3),
    "no azimuth": (partial(set_to, [AZIMUTH], np.nan), 0),
    "tilt and distance": (partial(set_to, [ALTITUDE, DISTANCE], 0.7), 0),
    "111 Hz": (each_stroke(partial(at_rate, 1 / 0.009)), 0.06),
    "200 Hz": (each_stroke(partial(at_rate, 200)), 0.06),
    "half the rate": (lambda rows: rows[::2], 0),
    "finer": (each_stroke(finer), 0.06),
    "2 times coarser": (partial(rounded, [X, Y], 2), 0.06),
    "4 times coarser": (partial(rounded, [X, Y], 4), 0.06),
    "256 levels": (partial(rounded, [PRESSURE], 1 / 255), 0),
    "y upwards": (lambda rows: rows * [1, 1, -1, 1, 1, 1, 1, 1, 1], 0.06),
    "lifts": (lifted, 0),
}


@pytest.fixture(scope="module")
def controls(held_out):
    """Patients lie too near a probability of 1 for a shift to show."""
    estimator, entries = held_out
    frames = [read(entry.file) for entry in entries if entry.group == "control"]
    frames = [replace(f, samples=f.samples[f.samples[:, TIME] < COMPARED_S]) for f in frames]
    return [(frame, summary(estimator, frame)) for frame in frames]


@pytest.mark.parametrize("name", TABLETS)
def test_another_tablet_does_not_shift_the_estimate_unannounced(held_out, controls, name):
    change, limit = TABLETS[name]
    shifts = []
    for frame, plain in controls:
        found = summary(held_out[0], frame, change)
        if found.state == plain.state == "ok":
            is_announced = bool(set(found.notes) - set(plain.notes))
            shifts.append((round(found.pd_probability - plain.pd_probability, 3), is_announced))
    print(name, shifts)
    assert len(shifts) >= len(controls) / 2
    assert all(is_announced or abs(shift) <= limit for shift, is_announced in shifts)


def test_another_pressure_curve_is_announced_by_the_tablets_make(held_out, controls):
    estimator, shifts = held_out[0], []
    for frame, plain in controls:
        found = summary(estimator, frame, lambda rows: rows ** [1, 1, 1, 1, 1.5, 1, 1, 1, 1])
        shifts.append(round(found.pd_probability - plain.pd_probability, 3))
    print("pressure to the power of 1.5", shifts)
    frame, estimator = controls[0][0], shipped_estimator("handwriting")
    assert NEW_MAKE not in summary(estimator, frame).notes
    other = summary(estimator, replace(frame, stream=replace(frame.stream, make="svc")))
    assert (other.state, other.evidence, other.notes[-1]) == ("ok", "experimental", NEW_MAKE)


@pytest.mark.parametrize("name", ["raw-units.svc", "seconds.svc"])
def test_the_spiral_model_gives_no_number_for_written_words(real_data, name):
    frame, estimator = read(real_data("svc") / name), shipped_estimator("handwriting")
    for repeat in range(5):
        estimator.push(replace(frame, t=repeat * (frame.end_s + 0.5)))
    assert estimator.summary().state == "unfamiliar"


def test_a_real_tablets_scribbles_get_no_number(wacom_events):
    capture = read_capture(wacom_events / "cintiq13hd-2013.evemu.gz")
    reports = PenState(capture.axes, dict).feed(capture.events)
    rows = np.array([[(time_us - reports[0][0]) / 1e6, *row] for time_us, row in reports])
    units = ("s", "count", "count", "full_scale", "full_scale", "rad", "rad", "flag", "flag")
    results = shipped_estimator("handwriting").push(
        Frame(Stream("pen", IRREGULAR, CHANNELS, units), 0.0, rows)
    )
    assert len(results) > 80
    assert all(result.estimate.pd_probability is None for result in results)
