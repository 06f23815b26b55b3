"""Trains a model on a whole cohort, and writes its card from a cross-validation."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.estimate import Evidence
from pdstream.core.measures import prefixed_name
from pdstream.core.pipeline import FusedPipeline
from pdstream.jobs.parallel import Workers, map_in_order
from pdstream.models.card import ModelCard
from pdstream.models.model import Classifier, FittedModel, FusedModel
from pdstream.models.scales import RegressionScale, StageScale
from pdstream.training.data import physionet
from pdstream.training.data.cohort import CONTROL, PD, Cohort, CohortEntry
from pdstream.training.data.features import RecordingFeatures
from pdstream.training.data.study import Study
from pdstream.training.evaluation.fused import Fusion, evaluate_study
from pdstream.training.evaluation.retest import is_dual_task
from pdstream.training.fit.fusion import fit_fused
from pdstream.training.progress import ProgressTracker
from pdstream.training.recipe import Recipe

log = logging.getLogger(__name__)
FEWEST_CONTROLS = 10
SHARES = (0.05, 0.95)
# In each group. With fewer, a cross-validation is too loose to vouch for a model.
PEOPLE_FOR_EVIDENCE = 20
# Of the people. So few cannot move a figure far, and the card still warns of them.
MOST_DUPLICATED_SHARE = 0.03
INSTRUMENT = "It is a research instrument, not a medical device."


def control_ranges(
    recordings: Iterable[tuple[CohortEntry, RecordingFeatures]],
) -> dict[str, tuple[float, float]]:
    """Each measure's middle 90% over the controls' seconds.

    Each person weighs the same, and no dual task counts.
    """
    seconds: dict[str, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    for entry, observed in recordings:
        if entry.group == CONTROL and not is_dual_task(entry):
            for name, values in observed.measures.items():
                if len(known := values[np.isfinite(values)]):
                    seconds[name][entry.person].append(known)
    ranges = {
        name: middle_range([np.concatenate(parts) for parts in people.values()])
        for name, people in seconds.items()
        if len(people) >= FEWEST_CONTROLS
    }
    # One that never varies was not sensed, as with a pen that is unseen in the air.
    return {name: (low, high) for name, (low, high) in ranges.items() if low < high}


def middle_range(people: list[Floats]) -> tuple[float, float]:
    weights = np.concatenate([np.full(len(values), 1 / len(values)) for values in people])
    low, high = np.quantile(np.concatenate(people), SHARES, weights=weights, method="inverted_cdf")
    return round(float(low), 4), round(float(high), 4)


def train(
    cohort: Cohort,
    study: Study,
    recipe: Recipe,
    *,
    command: str,
    credit: str | None,
    doubt: str | None,
    fusion: Fusion,
    fold_count: int,
    jobs: Workers,
    track: ProgressTracker,
) -> tuple[FittedModel | FusedModel, ModelCard]:
    """Cross-validates, fits the final model, and writes its card.

    `doubt` is the trainer's own reason to mark the model experimental.
    """
    results = {"person": evaluate_study(study, recipe, "person", fold_count, fusion, jobs, track)}
    _refuse_unpredicted_updrs(results["person"])
    if len({entry.site for entry in study.entries}) > 1:
        try:
            results["site"] = evaluate_study(study, recipe, "site", fold_count, fusion, jobs, track)
        except InputError as error:
            log.warning("the card has no results by site: %s", error)
    groups = {entry.person: entry.group for entry in study.entries}
    fit = partial(fit_fused, study, np.ones(len(groups), dtype=bool), heads=fusion == "features")
    [fused] = track(map_in_order(fit, [recipe], jobs), 1, "Final model")

    people, is_public = Counter(groups.values()), physionet.is_gaitpdb(cohort)
    doubts = [
        f"It is experimental: {reason}."
        for reason in _experimental_reasons(study, results["person"])
    ]
    doubts += [f"It is experimental: {doubt.rstrip('.')}."] if doubt else []
    evidence: Evidence = "experimental" if doubts else "cross_validated"
    classifiers = [part.classifier for part in fused.parts.values()]
    classifier = min(classifiers, key=lambda each: each.scale_name == "reference_percentile")
    observed = [each for windows in study.parts.values() for each in windows.observed]
    makes = tuple(sorted({make for each in observed for make in each.makes}))
    own_limits = [limit for windows in study.parts.values() for limit in windows.pipeline.limits]
    card = ModelCard(
        pipeline=study.pipeline.name,
        evidence=evidence,
        scale=classifier.scale_name,
        credit=credit or (physionet.CREDIT if is_public else "No credit was given for the data."),
        people=people,
        recordings=len(study.entries),
        people_names=sorted(groups) if is_public else [],
        makes=list(makes),
        command=command,
        results={split: _for_card(found) for split, found in results.items()},
        control_ranges=study_ranges(study),
        limits=[
            *doubts,
            *scale_limits(classifier, results["person"]),
            *_cohort_limits(cohort, people),
            *dict.fromkeys([*study.pipeline.limits, *own_limits]),
            INSTRUMENT,
        ],
    )
    parts = {name: replace(m, evidence=evidence, makes=makes) for name, m in fused.parts.items()}
    if isinstance(study.pipeline, FusedPipeline):
        return replace(fused, parts=parts), card
    return parts[study.pipeline.name], card


def study_ranges(study: Study) -> dict[str, tuple[float, float]]:
    return {
        prefixed_name(part, measure) if len(study.parts) > 1 else measure: found
        for part, each in study.parts.items()
        for measure, found in control_ranges(zip(each.entries, each.observed, strict=True)).items()
    }


def _for_card(report: dict[str, Any]) -> dict[str, Any]:
    """The report without its ROC curve or its file names.

    Cards are passed on, and the names of files may name people.
    """
    return {key: value for key, value in report.items() if key != "roc"} | {"duplicates": []}


def _refuse_unpredicted_updrs(report: dict[str, Any]) -> None:
    rated = report.get("ratings", {}).get("severity")
    if rated and rated["mean_error"] >= rated["mean_error_of_the_mean"]:
        raise InputError(
            f"on held-out people, '{report['target']}' was predicted no better than by its mean, "
            "so no model is written. `pdstream evaluate` gives the figures."
        )
    lowest = report["intervals_95"].get("spearman_patients", [0])[0]
    if report["scale"] == "updrs_motor_stage" and lowest <= 0:
        raise InputError(
            f"on held-out patients, the UPDRS stage was not clearly predicted (Spearman "
            f"{report['spearman_patients'] or 0:.2f}), so no model is written. `pdstream evaluate` "
            "gives the figures; --stages hoehn_yahr trains without the UPDRS."
        )


def _experimental_reasons(study: Study, report: dict[str, Any]) -> list[str]:
    doubts = []
    sizes = [
        count
        for windows in study.parts.values()
        for group in (PD, CONTROL)
        if (count := len({entry.person for entry in windows.entries if entry.group == group}))
    ]
    figure, chance = ("kappa", 0.0) if report["auc"] is None else ("auc", 0.5)
    if min(sizes) < PEOPLE_FOR_EVIDENCE:
        doubts.append(f"a group has fewer than {PEOPLE_FOR_EVIDENCE} people")
    elif report["intervals_95"].get(figure, [chance])[0] <= chance:
        doubts.append("on held-out people it was not clearly better than chance")
    if rivals := [name for name, found in report["confounds"].items() if found["rivals_model"]]:
        doubts.append(f"its data is confounded by {', '.join(rivals).replace('_', ' ')}")
    if report["duplicated_people"] > MOST_DUPLICATED_SHARE * report["people"]:
        doubts.append("some people's recordings repeat those of others")
    return doubts


def _cohort_limits(cohort: Cohort, people: Counter[str]) -> list[str]:
    limits = [
        f"Its probabilities assume this cohort's mix, {people[PD]} patients to "
        f"{people[CONTROL]} controls. It has seen no other disorder, and may take one for PD."
        if people[CONTROL]
        else "It has seen only patients. It stages anyone as one, and gives no PD probability.",
        "A recording that it was trained on scores better than a new person's would.",
    ]
    if cohort.positive != PD:
        limits.append(f"Its patients are the group '{cohort.positive}': read 'PD' as that.")
    return limits


def scale_limits(classifier: Classifier, report: dict[str, Any]) -> list[str]:
    scale = classifier.scale
    if isinstance(scale, RegressionScale):
        return [f"Severity is in the unit of the manifest's '{report['target']}'. It is no stage."]
    if not isinstance(scale, StageScale):
        return [
            "Too few patients had a stage. Severity is a percentile among controls, not a stage."
        ]
    seen = ", ".join(f"{stage:g}" for stage in scale.stages[not classifier.knows_controls :])
    mildest = scale.stages[1]
    limits = [
        f"It has seen only stages {' and '.join(seen.rsplit(', ', 1))}. Severity is the expected "
        + (
            f'stage, so a severity of {mildest / 2:g} means "unsure between control and stage '
            f'{mildest:g}", not stage {mildest / 2:g}.'
            if classifier.knows_controls
            else "stage."
        )
    ]
    if scale.name == "updrs_motor_stage":
        limits.append("Stage 1 is a UPDRS motor score up to 25, stage 2 up to 40, stage 3 above.")
    if (spearman := report.get("spearman_patients")) is not None and spearman < 0.6:
        limits.append(
            "It ranks patients among themselves only weakly. Read the interval, not the decimals."
        )
    return limits
