"""Rebuilds the shipped `imu` model: `python -m recipes.pace [DATA]`.

It is fitted on insole walks whose speed was measured, and then tested on foot-sensor gait events.
"""

import sys
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

from harness.support import DATA
from pdstream.core.arrays import Flags, Floats
from pdstream.kinds.insole import INSOLES
from pdstream.models.bundle import save_bundle
from pdstream.models.card import ModelCard
from pdstream.models.model import Classifier, FittedModel
from pdstream.models.scales import StageScale
from pdstream.recordings.opening import read_samples
from pdstream.recordings.tables.records import read_records
from pdstream.training.data import physionet
from pdstream.training.data.cohort import CONTROL, PD, parse_number
from pdstream.training.data.labels import WindowLabels, stratified_folds
from pdstream.training.fit.classifier import COVERAGE, fit_classifier
from pdstream.training.train import INSTRUMENT, middle_range, scale_limits
from pdstream_pipelines.imu.gait import PACE
from pdstream_pipelines.imu.pipeline import PIPELINE
from pdstream_pipelines.insole.strides import InsoleStrideDetector

SEED, FOLDS = 0, 10
EVENTS_RATE_HZ, CORRIDOR_M, OLDER_YEARS = 100, 10.0, 55
EVENTS_CREDIT = (
    "Tested on, and not fitted to, the gait events of Voisard and others, 2025, "
    "doi 10.1038/s41597-025-05959-w, under CC BY 4.0."
)


@dataclass(frozen=True)
class Walkers:
    """A row a person."""

    names: list[str]
    pace: Floats
    is_pd: Flags
    ages: Floats


def insole_walkers(folder: Path) -> tuple[Walkers, WindowLabels]:
    """Each person's first walk, if its speed was measured."""
    speeds = {
        place: parse_number(row["speed_01"])
        for place, row in read_records(folder / physionet.DEMOGRAPHICS, ("speed_01",))
    }
    entries = [
        entry
        for entry in physionet.read_physionet_folder(folder / physionet.DEMOGRAPHICS).entries
        if "_01." in entry.file.name and speeds[entry.place] > 0
    ]
    pace = [_pace(speeds[entry.place], _stride_time_s(entry.file)) for entry in entries]
    is_pd, rows = np.array([entry.group == PD for entry in entries]), np.arange(len(entries))
    ages = np.array([parse_number(entry.cells["age"]) for entry in entries])
    stages = np.array([entry.stage for entry in entries])
    labels = WindowLabels(rows, rows, is_pd, stages, np.zeros_like(is_pd), rows)
    return Walkers([entry.person for entry in entries], np.array(pace), is_pd, ages), labels


def event_walkers(folder: Path) -> Walkers:
    """There are no signals, so stride length is the corridor's over the strides that it took."""
    strikes: dict[str, dict[str, list[float]]] = {}
    for _, row in read_records(folder / "events.csv.gz", ("trial", "foot", "heel_strike")):
        feet = strikes.setdefault(row["trial"], {})
        feet.setdefault(row["foot"], []).append(float(row["heel_strike"]))
    paces: dict[str, list[Floats]] = {}
    people = {}
    for _, row in read_records(folder / "trials.csv", ("trial", "person", "group", "age")):
        start, end = float(row["uturn_start"]), float(row["uturn_end"])
        feet_strikes = [np.sort(each) for each in strikes[row["trial"]].values()]
        legs = [leg for each in feet_strikes for leg in (each[each < start], each[each > end])]
        time_s = float(np.median(np.concatenate([np.diff(leg) for leg in legs]))) / EVENTS_RATE_HZ
        length_m = CORRIDOR_M / float(np.mean([len(leg) for leg in legs]))
        paces.setdefault(row["person"], []).append(_pace(length_m / time_s, time_s))
        people[row["person"]] = row["group"] == PD, parse_number(row["age"])
    is_pd, ages = map(np.array, zip(*people.values(), strict=True))
    return Walkers(list(paces), np.array([np.mean(p, axis=0) for p in paces.values()]), is_pd, ages)


def fit(pace: Floats, labels: WindowLabels) -> Classifier:
    blocks = {"pace": pace}
    fitted = fit_classifier(
        blocks, labels, SEED, kind="logistic", scale="hoehn_yahr", familiarity_blocks=["pace"]
    )
    # The fit narrows the interval as far as these people allow. Another sensor allows less.
    assert isinstance(fitted.scale, StageScale)
    mass = max(fitted.scale.interval_mass, COVERAGE)
    return replace(fitted, scale=replace(fitted.scale, interval_mass=mass))


def probabilities(classifier: Classifier, pace: Floats) -> Floats:
    return classifier.grade(classifier.scores({"pace": pace})).pd_probability


def _pace(speed_m_s: float, stride_time_s: float) -> Floats:
    return np.array([speed_m_s, speed_m_s * stride_time_s, stride_time_s])


def _stride_time_s(file: Path) -> float:
    feet = np.hsplit(read_samples(file, INSOLES.kind), 2)
    strides = [InsoleStrideDetector(INSOLES.rate_hz).push(forces) for forces in feet]
    return float(np.mean([np.median([stride.duration_s for stride in each]) for each in strides]))


def _auc(is_pd: Flags, scores: Floats) -> str:
    draws = np.random.default_rng(SEED).integers(len(scores), size=(1000, len(scores)))
    aucs = [roc_auc_score(is_pd[d], scores[d]) for d in draws if len(set(is_pd[d])) == 2]
    low, high = np.percentile(aucs, [2.5, 97.5])
    return f"AUC {roc_auc_score(is_pd, scores):.2f} (95% bootstrap {low:.2f} to {high:.2f})"


def _own_results(walkers: Walkers, labels: WindowLabels) -> tuple[float, str]:
    folds = stratified_folds(labels.person, labels, FOLDS, SEED)
    probability, severity, covered = np.zeros((3, len(folds)))
    for fold in range(FOLDS):
        test = folds == fold
        classifier = fit(walkers.pace[~test], labels[~test])
        grades = classifier.grade(classifier.scores({"pace": walkers.pace[test]}))
        severity[test] = grades.severity
        (low, high), stages = grades.intervals.T, labels.stage[test]
        probability[test], covered[test] = grades.pd_probability, (low <= stages) & (stages <= high)
    staged = labels.stage > 0
    spearman = float(spearmanr(severity[staged], labels.stage[staged]).statistic)
    return spearman, (
        f"On its insole walks, {FOLDS} folds by person: {_auc(walkers.is_pd, probability)}. "
        f"Spearman with the stage among patients: {spearman:.2f}. "
        f"The 90% interval held the stage of {covered[~np.isnan(labels.stage)].mean():.0%}."
    )


def _transfer_results(classifier: Classifier, walkers: Walkers) -> str:
    probability, is_pd = probabilities(classifier, walkers.pace), walkers.is_pd
    older, aged = walkers.ages >= OLDER_YEARS, ~np.isnan(walkers.ages)
    unfamiliar = np.sum(~classifier.is_familiar({"pace": walkers.pace}))
    return (
        f"On foot-sensor gait events of {is_pd.sum()} patients and {np.sum(~is_pd)} controls: "
        f"{_auc(is_pd, probability)}. Age alone gives "
        f"{roc_auc_score(is_pd[aged], walkers.ages[aged]):.2f} there. Among the {older.sum()} "
        f"people of {OLDER_YEARS} and over, {np.sum(older & ~is_pd)} of them controls: "
        f"{_auc(is_pd[older], probability[older])}. At a probability of 0.5 it flags "
        f"{np.mean(probability[is_pd] > 0.5):.0%} of all patients and "
        f"{np.mean(probability[~is_pd] > 0.5):.0%} of all controls. A stream would withhold "
        f"{unfamiliar} of them as `unfamiliar`. Stride length came "
        "from the count of steps, so this tests the model and not the signal processing."
    )


def _control_ranges(walkers: Walkers) -> dict[str, tuple[float, float]]:
    """Only these are measured alike by insoles and by IMUs."""
    measures = dict(zip(PACE, walkers.pace[~walkers.is_pd].T, strict=True))
    measures["cadence_steps_min"] = 120 / measures["stride_time_s"]
    return {name: middle_range(list(values[:, None])) for name, values in measures.items()}


def main(data: Path) -> None:
    walkers, labels = insole_walkers(data / "gaitpdb")
    classifier = fit(walkers.pace, labels)
    spearman, own_results = _own_results(walkers, labels)
    people = Counter(PD if is_pd else CONTROL for is_pd in walkers.is_pd)
    card = ModelCard(
        pipeline=PIPELINE.name,
        evidence="transferred",
        scale=classifier.scale_name,
        credit=f"{physionet.CREDIT} {EVENTS_CREDIT}",
        people=people,
        recordings=len(walkers.names),
        people_names=walkers.names,
        command="python -m recipes.pace",
        results={},
        limits=[
            "It is a logistic model of speed, stride length and stride time alone, fitted on "
            "insole walks. Anything that slows a walk raises it: age, pain, a short corridor.",
            own_results,
            _transfer_results(classifier, event_walkers(data / "imu-events")),
            *scale_limits(classifier, {"spearman_patients": spearman}),
            f"Its probabilities assume a mix of {people[PD]} patients to {people[CONTROL]} "
            "controls. It has seen no other disorder, and may take one for PD.",
            *PIPELINE.limits,
            INSTRUMENT,
        ],
        control_ranges=_control_ranges(walkers),
    )
    model = FittedModel(
        PIPELINE.name, PIPELINE.feature_version, card.evidence, None, {}, classifier
    )
    save_bundle(PIPELINE.shipped_bundle, model, card)
    print(card.markdown())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DATA)
