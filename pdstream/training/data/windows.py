"""A cohort as a table of labelled windows: one row for each second that can be scored."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers
from pdstream.core.estimate import Scale
from pdstream.core.pipeline import Pipeline
from pdstream.jobs.parallel import Workers
from pdstream.models.ivectors import IvectorExtractor, by_side
from pdstream.operators.ivector.posterior import BaumWelch, Mixture, Statistics
from pdstream.training.data.cohort import (
    FEWEST_PEOPLE,
    PD,
    YOUNG_CONTROL,
    Cohort,
    CohortEntry,
    require_enough_people,
)
from pdstream.training.data.extraction import observe_files
from pdstream.training.data.features import RecordingFeatures
from pdstream.training.data.labels import WindowLabels
from pdstream.training.progress import ProgressTracker, no_progress

log = logging.getLogger(__name__)
SHORT_SAMPLES = 4


@dataclass(frozen=True)
class CohortWindows:
    """A cohort's features and labels for one pipeline, with a row for each `ok` second."""

    pipeline: Pipeline
    entries: list[CohortEntry]
    observed: list[RecordingFeatures]
    # Recordings that held no usable second.
    left_out: int = 0
    # What the entries' stages are on.
    stage_scale: Scale = "hoehn_yahr"
    # Everyone in the study, so that all modalities number people alike. By default, its own.
    study_people: tuple[str, ...] = ()

    @cached_property
    def people(self) -> tuple[str, ...]:
        return self.study_people or tuple(sorted({entry.person for entry in self.entries}))

    @cached_property
    def labels(self) -> WindowLabels:
        recording = np.repeat(np.arange(len(self._counts)), self._counts)
        original = np.array([index for index, _ in self._recordings])[recording]
        groups = np.array([entry.group for entry in self.entries])[original]
        people = np.array([self.people.index(entry.person) for entry in self.entries])[original]
        stages = np.array([entry.stage for entry in self.entries])[original]
        return WindowLabels(
            recording, people, groups == PD, stages, groups == YOUNG_CONTROL, original
        )

    @cached_property
    def is_sampled(self) -> Flags:
        """Which rows a fit uses: one in every `fit_every_s`.

        Short recordings start at different offsets, or a fit would never see some seconds of a
        task.
        """
        every_s, flags = self.pipeline.fit_every_s, []
        for number, count in enumerate(self._counts):
            first = number % min(every_s, count) if 0 < count < SHORT_SAMPLES * every_s else 0
            flags.append(np.arange(count) % every_s == first)
        return np.concatenate(flags)

    def scale_for(self, rows: Flags) -> Scale:
        """The scale of a model that is fitted on those rows."""
        staged = self.labels.stage > 0
        has_stages = self.labels.count_people(staged) >= FEWEST_PEOPLE and (staged & rows).any()
        return self.stage_scale if has_stages else "reference_percentile"

    @cached_property
    def frame_rows(self) -> Integers:
        """For each of the recordings' frames in turn, the row of its second, or else -1."""
        firsts, rows = np.cumsum([0, *self._counts]), []
        for first, (_, observed) in zip(firsts, self._recordings, strict=False):
            of_second = np.where(observed.is_ok, first + observed.is_ok.cumsum() - 1, -1)
            rows.append(of_second.repeat(np.diff(observed.frame_ends, prepend=0)))
        return np.concatenate(rows)

    def all_frames(self) -> Floats:
        return np.concatenate([observed.frames for _, observed in self._recordings])

    def frames_at(self, numbers: Integers) -> Floats:
        """Some of `all_frames`, with no copy made of the rest."""
        frames = [observed.frames for _, observed in self._recordings]
        starts = np.cumsum([0, *map(len, frames)])
        owners = np.searchsorted(starts, numbers, side="right") - 1
        return np.array(
            [frames[own][n - starts[own]] for own, n in zip(owners, numbers, strict=True)]
        )

    def features(self, extractor: IvectorExtractor | None, rows: Flags) -> dict[str, Floats]:
        """Every block of the chosen rows, as the `Estimator` would see them."""
        parts = []
        for observed, chosen in self._by_recording(rows):
            parts.append({name: values[chosen] for name, values in observed.blocks.items()})
            if extractor:
                found = self._statistics(observed, chosen, extractor.mixture, extractor.columns)
                parts[-1] |= extractor.blocks(found)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def statistics(self, mixture: Mixture, rows: Flags) -> Statistics:
        columns = self.shared_columns
        return _joined(self._statistics(*e, mixture, columns) for e in self._by_recording(rows))

    @cached_property
    def shared_columns(self) -> Integers | None:
        """The columns of a frame that every device in the cohort fills. None if that is all."""
        lacking = np.any([np.isnan(each.frames).any(axis=(0, 1)) for each in self.observed], axis=0)
        return np.flatnonzero(~lacking) if lacking.any() else None

    def newest_frames(self, rows: Flags) -> list[Floats]:
        """For each chosen row, the frames that its own second brought, sides pooled."""
        frames, columns = [], slice(None) if self.shared_columns is None else self.shared_columns
        for observed, chosen in self._by_recording(rows):
            own, edges = observed.frames[..., columns], np.r_[0, observed.frame_ends]
            for second in np.flatnonzero(observed.is_ok)[chosen]:
                frames.append(own[edges[second] : edges[second + 1]].reshape(-1, own.shape[-1]))
        return frames

    @cached_property
    def _recordings(self) -> list[tuple[int, RecordingFeatures]]:
        """The originals and then the altered copies, each with the number of its entry."""
        originals = list(enumerate(self.observed))
        return originals + [(index, copy) for index, each in originals for copy in each.copies]

    @cached_property
    def _counts(self) -> list[int]:
        return [int(observed.is_ok.sum()) for _, observed in self._recordings]

    def _by_recording(self, rows: Flags) -> list[tuple[RecordingFeatures, Flags]]:
        pairs = zip(self._recordings, np.split(rows, np.cumsum(self._counts)[:-1]), strict=True)
        return [(observed, chosen) for (_, observed), chosen in pairs if chosen.any()]

    def _statistics(
        self, observed: RecordingFeatures, chosen: Flags, mixture: Mixture, columns: Integers | None
    ) -> Statistics:
        memory = self.pipeline.ivector_memory_frames or np.inf
        return _joined(
            BaumWelch(mixture, memory).push_parts(by_side(frames, columns), ends)
            for frames, ends in observed.stretches(np.flatnonzero(observed.is_ok)[chosen])
        )


def _joined(parts: Iterable[Statistics]) -> Statistics:
    counts, sums = zip(*((part.counts, part.sums) for part in parts), strict=True)
    return Statistics(np.concatenate(counts), np.concatenate(sums))


def cohort_windows(
    cohort: Cohort, pipeline: Pipeline, jobs: Workers = None, track: ProgressTracker = no_progress
) -> CohortWindows:
    require_enough_people(cohort, cohort.entries)
    sources = [(entry.file, entry.options) for entry in cohort.entries]
    observed = observe_files(sources, pipeline, jobs, track)
    usable = []
    for entry, found in zip(cohort.entries, observed, strict=True):
        if found.is_ok.any():
            usable.append((entry, found))
        else:
            log.warning(
                "%s: left out, as no second is usable. `pdstream score` says why.", entry.file
            )
    entries, kept = [entry for entry, _ in usable], [found for _, found in usable]
    require_enough_people(cohort, entries)
    return CohortWindows(pipeline, entries, kept, len(observed) - len(usable), cohort.stage_scale)
