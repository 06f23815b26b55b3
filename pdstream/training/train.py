"""Trains a model on a whole cohort, and writes its card from a cross-validation."""

import logging
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdstream.errors import InputError
from pdstream.estimate import Evidence
from pdstream.models.card import Card
from pdstream.models.model import Model
from pdstream.models.scales import StageScale
from pdstream.parallel import map_in_order
from pdstream.training import physionet
from pdstream.training.cohort import CONTROL, PD, Cohort
from pdstream.training.evaluation import evaluate
from pdstream.training.fitting import Recipe, fit_model
from pdstream.training.progress import Track
from pdstream.training.windows import Windows

log = logging.getLogger(__name__)
# In each group. With fewer, a cross-validation is too loose to vouch for a model.
PEOPLE_FOR_EVIDENCE = 20


def train(
    cohort: Cohort,
    windows: Windows,
    recipe: Recipe,
    *,
    command: str,
    credit: str | None,
    fold_count: int,
    jobs: int | None,
    track: Track,
) -> tuple[Model, Card]:
    results = {"person": evaluate(windows, recipe, "person", fold_count, jobs, track)}
    if len({entry.site for entry in windows.entries}) > 1:
        try:
            results["site"] = evaluate(windows, recipe, "site", fold_count, jobs, track)
        except InputError as error:
            log.warning("the card has no results by site: %s", error)
    everything = np.ones(len(windows.labels.person), dtype=bool)
    fits = map_in_order(partial(fit_model, windows, everything), [recipe], jobs)
    [model] = track(fits, 1, "Final model")

    groups = {entry.person: entry.group for entry in windows.entries}
    people = Counter(groups.values())
    doubt = _doubt(people, results["person"])
    evidence: Evidence = "experimental" if doubt else "cross_validated"
    is_public = physionet.is_gaitpdb(cohort)
    card = Card(
        pipeline=model.pipeline,
        evidence=evidence,
        scale=model.classifier.scale_name,
        credit=credit or (physionet.CREDIT if is_public else "No credit was given for the data."),
        people=people,
        recordings=len(windows.entries),
        people_names=sorted(groups) if is_public else [],
        makes=sorted({make for observed in windows.observed for make in observed.makes}),
        command=command,
        results=results,
        limits=[
            *doubt,
            *_scale_limits(model, results["person"]),
            f"Its probabilities assume this cohort's mix, {people[PD]} patients to "
            f"{people[CONTROL]} controls. It has seen no other disorder, and may take one for PD.",
            "A recording that it was trained on scores better than a new person's would.",
            *windows.pipeline.limits,
            "It is a research instrument, not a medical device.",
        ],
    )
    return replace(model, evidence=evidence, makes=tuple(card.makes)), card


def _doubt(people: Counter[str], report: dict[str, Any]) -> list[str]:
    if min(people[PD], people[CONTROL]) < PEOPLE_FOR_EVIDENCE:
        return [f"It is experimental: a group has fewer than {PEOPLE_FOR_EVIDENCE} people."]
    if report["intervals_95"]["auc"][0] <= 0.5:
        return ["It is experimental: on held-out people it was not clearly better than chance."]
    return []


def _scale_limits(model: Model, report: dict[str, Any]) -> list[str]:
    scale = model.classifier.scale
    if not isinstance(scale, StageScale):
        return [
            "Too few patients had a stage. Severity is a percentile among controls, not a stage."
        ]
    *lower, highest = (f"{stage:g}" for stage in scale.stages)
    mildest = scale.stages[1]
    limits = [
        f"It has seen only stages {', '.join(lower)} and {highest}. Severity is the expected "
        f'stage, so a severity of {mildest / 2:g} means "unsure between control and stage '
        f'{mildest:g}", not stage {mildest / 2:g}.'
    ]
    if (spearman := report.get("spearman_patients")) is not None and spearman < 0.6:
        limits.append(
            "It ranks patients among themselves only weakly. Read the interval, not the decimals."
        )
    return limits
