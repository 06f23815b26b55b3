"""Turns a cohort and a researcher's choices into the windows of each modality."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pdstream.core.errors import InputError
from pdstream.core.pipeline import AnyPipeline, FusedPipeline, Pipeline
from pdstream.core.plugins import load_pipeline
from pdstream.jobs.parallel import Workers
from pdstream.kinds.registry import check_modality, modality_kinds
from pdstream.recordings.opening import open_recording
from pdstream.recordings.recording import Recording
from pdstream.scoring.score import pipeline_for
from pdstream.training.data.cohort import (
    PD,
    Cohort,
    CohortEntry,
    require_enough_people,
    staged_by_updrs,
)
from pdstream.training.data.ratings import check_ratings
from pdstream.training.data.windows import CohortWindows, cohort_windows
from pdstream.training.progress import ProgressTracker, no_progress


@dataclass(frozen=True)
class Study:
    """A cohort prepared for a pipeline: the windows and feature families of each modality."""

    pipeline: AnyPipeline
    # By the name of each part, which for a plain pipeline is its own.
    parts: dict[str, CohortWindows]
    families: dict[str, list[str]]

    @property
    def entries(self) -> list[CohortEntry]:
        return [entry for windows in self.parts.values() for entry in windows.entries]


def cohort_pipeline(cohort: Cohort, name: str | None) -> AnyPipeline:
    if name:
        return load_pipeline(name)
    first = cohort.entries[0]
    if len({entry.modality for entry in cohort.entries}) > 1:
        return load_pipeline("multimodal")
    return pipeline_for(_open_quietly(first), None)


def prepare(
    cohort: Cohort,
    pipeline: AnyPipeline,
    *,
    families: Sequence[str] = (),
    modalities: Sequence[str] = (),
    stages: str | None = None,
    jobs: Workers = None,
    track: ProgressTracker = no_progress,
) -> Study:
    """Checks a cohort, and extracts the windows of each modality.

    With no `families` or `modalities`, all are used.
    """
    chosen = _chosen_families(pipeline, families, modalities)
    if isinstance(pipeline, FusedPipeline) and pipeline.stages_alone:
        cohort = replace(cohort, may_lack_controls=True)
        patients = [entry for entry in cohort.entries if entry.group == PD]
        if not any(entry.stage > 0 for entry in patients):
            stages = stages or ("updrs_motor" if any(e.updrs >= 0 for e in patients) else None)
    if stages == "updrs_motor":
        cohort = staged_by_updrs(cohort)
    require_enough_people(cohort, cohort.entries)
    if isinstance(pipeline, Pipeline) and pipeline.rated:
        check_ratings(cohort, pipeline.rated)
    kinds = [_kinds(entry, pipeline) for entry in cohort.entries]
    parts = pipeline.parts if isinstance(pipeline, FusedPipeline) else (pipeline,)
    members = {
        part.name: [e for e, held in zip(cohort.entries, kinds, strict=True) if part.kind in held]
        for part in parts
        if part.name in chosen
    }
    wanted = [pipeline.modalities[m] for m in modalities if isinstance(pipeline, FusedPipeline)]
    for name, group in [*zip(modalities, wanted, strict=True), (pipeline.name, members)]:
        if not any(members.get(part) for part in group):
            raise InputError(f"{cohort.source}: no recording holds data for '{name}'.")
    windows = {
        part.name: _windows(cohort, part, members[part.name], jobs, track)
        for part in parts
        if members.get(part.name)
    }
    study_people = tuple(sorted({person for each in windows.values() for person in each.people}))
    windows = {name: replace(each, study_people=study_people) for name, each in windows.items()}
    return Study(pipeline, windows, {name: chosen[name] for name in windows})


def _windows(
    cohort: Cohort,
    part: Pipeline,
    entries: list[CohortEntry],
    jobs: Workers,
    track: ProgressTracker,
) -> CohortWindows:
    subset_phrase = f" with {part.name} data" if len(entries) < len(cohort.entries) else ""
    return cohort_windows(
        replace(cohort, entries=entries, subset_phrase=subset_phrase), part, jobs, track
    )


def _chosen_families(
    pipeline: AnyPipeline, families: Sequence[str], modalities: Sequence[str]
) -> dict[str, list[str]]:
    offered: dict[str, list[str]] = {}
    if isinstance(pipeline, FusedPipeline):
        _require_known("--modalities", modalities, list(pipeline.modalities))
        for modality, meaning in pipeline.modalities.items():
            for part, names in meaning.items() if modality in modalities or not modalities else ():
                offered[part] = list(dict.fromkeys([*offered.get(part, ()), *names]))
    elif modalities:
        raise InputError(f"--modalities: '{pipeline.name}' has one. Use --pipeline multimodal.")
    else:
        offered[pipeline.name] = list(pipeline.families)
    _require_known("--families", families, [name for own in offered.values() for name in own])
    kept = {
        part: [n for n in own if n in families or not families] for part, own in offered.items()
    }
    return {part: names for part, names in kept.items() if names}


def _require_known(flag: str, given: Sequence[str], choices: list[str]) -> None:
    if unknown := sorted(set(given) - set(choices)):
        listed = ", ".join(dict.fromkeys(choices))
        raise InputError(f"{flag}: there is no '{unknown[0]}'. Choose from: {listed}.")


def _open_quietly(entry: CohortEntry) -> Recording:
    """Opens a recording with the readers' warnings off.

    They come once, when the file is read for its features.
    """
    readers = logging.getLogger("pdstream.recordings")
    level = readers.level
    readers.setLevel(logging.ERROR)
    try:
        return open_recording(entry.file, entry.options)
    finally:
        readers.setLevel(level)


def _kinds(entry: CohortEntry, pipeline: AnyPipeline) -> set[str]:
    """The kinds of data in an entry's file that its row names. Another modality's row has none."""
    try:
        meant = modality_kinds(check_modality(entry.modality)) if entry.modality else set()
    except InputError as error:
        raise InputError(f"{entry.place}: {error}.") from None
    if meant and not meant & set(pipeline.kinds):
        return set()
    recording = _open_quietly(entry)
    if not entry.modality:
        pipeline_for(recording, pipeline.name)
        return set(recording.kinds)
    if not (kinds := meant & set(recording.kinds)):
        raise InputError(
            f"{entry.place}: modality '{entry.modality}', but {entry.file.name} holds "
            f"{' and '.join(recording.kinds)} data. Correct the row."
        )
    return kinds
