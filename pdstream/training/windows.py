"""A cohort as a table of labelled windows: one row for each second that can be scored."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdstream.arrays import Flags, Floats, Integers
from pdstream.errors import InputError
from pdstream.models.ivectors import Extractor, StatisticsTracker
from pdstream.operators.ivector import Mixture, Statistics
from pdstream.pipeline import Pipeline
from pdstream.plugins import pipeline_for
from pdstream.recordings.files import open_recording
from pdstream.training.cohort import CONTROL, PD, YOUNG_CONTROL, Cohort, Entry
from pdstream.training.observations import Observed, observe_files
from pdstream.training.progress import Track, untracked

log = logging.getLogger(__name__)
FEWEST_PEOPLE = 6
# Neighbouring seconds share nearly all their memory, so fitting uses one in this many.
FIT_EVERY_S = 5


@dataclass(frozen=True)
class Labels:
    """One row a window. People and recordings are numbered."""

    recording: Integers
    person: Integers
    is_pd: Flags
    stage: Floats
    # Young controls shape the extractor and are a reference set, but are never classified.
    is_young: Flags

    def __getitem__(self, rows: Flags | Integers) -> "Labels":
        return Labels(*(column[rows] for column in vars(self).values()))

    @property
    def weights(self) -> Floats:
        """Each person weighs 1, shared equally by their recordings, however long."""
        _, first_rows, windows = np.unique(self.recording, return_index=True, return_counts=True)
        recordings_of_person = np.bincount(self.person[first_rows])
        windows_of_row = windows[np.unique(self.recording, return_inverse=True)[1]]
        weights: Floats = 1 / (recordings_of_person[self.person] * windows_of_row)
        return weights


@dataclass(frozen=True)
class Windows:
    pipeline: Pipeline
    entries: list[Entry]
    observed: list[Observed]
    # Recordings that held too little good walking.
    left_out: int = 0

    @cached_property
    def labels(self) -> Labels:
        recording = np.repeat(np.arange(len(self.entries)), self._counts)
        groups = np.array([entry.group for entry in self.entries])[recording]
        people = np.unique([entry.person for entry in self.entries], return_inverse=True)[1]
        stages = np.array([entry.stage for entry in self.entries])[recording]
        return Labels(recording, people[recording], groups == PD, stages, groups == YOUNG_CONTROL)

    @cached_property
    def is_sampled(self) -> Flags:
        return np.concatenate([np.arange(count) % FIT_EVERY_S == 0 for count in self._counts])

    def features(self, extractor: Extractor, rows: Flags) -> dict[str, Floats]:
        """Every block of the chosen rows, as the `Estimator` would see them."""
        parts = [
            {name: values[chosen] for name, values in observed.blocks.items()}
            | extractor.blocks(self._statistics(observed, chosen, extractor.mixture))
            for observed, chosen in self._by_recording(rows)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def statistics(self, mixture: Mixture, rows: Flags) -> Statistics:
        parts = [self._statistics(*recording, mixture) for recording in self._by_recording(rows)]
        counts, sums = [part.counts for part in parts], [part.sums for part in parts]
        return Statistics(np.concatenate(counts), np.concatenate(sums))

    def newest_frames(self, rows: Flags) -> list[Floats]:
        """For each chosen row, the frames that its own second brought, sides pooled."""
        frames = []
        for observed, chosen in self._by_recording(rows):
            by_second = np.split(observed.frames, observed.frame_ends[:-1])
            seconds = np.flatnonzero(observed.is_ok)[chosen]
            frames += [np.concatenate(by_second[second]) for second in seconds]
        return frames

    @property
    def _counts(self) -> list[int]:
        return [int(observed.is_ok.sum()) for observed in self.observed]

    def _by_recording(self, rows: Flags) -> list[tuple[Observed, Flags]]:
        pairs = zip(self.observed, np.split(rows, np.cumsum(self._counts)[:-1]), strict=True)
        return [(observed, chosen) for observed, chosen in pairs if chosen.any()]

    def _statistics(self, observed: Observed, chosen: Flags, mixture: Mixture) -> Statistics:
        tracker = StatisticsTracker(mixture, self.pipeline.ivector_memory_frames)
        along = [
            found for second in observed.frame_observations() if (found := tracker.push(second))
        ]
        kept = [along[second] for second in np.flatnonzero(observed.is_ok)[chosen]]
        return Statistics(np.array([s.counts for s in kept]), np.array([s.sums for s in kept]))


def cohort_pipeline(cohort: Cohort, name: str | None) -> Pipeline:
    return pipeline_for(open_recording(cohort.entries[0].file), name)


def cohort_windows(
    cohort: Cohort, pipeline: Pipeline, jobs: int | None = None, track: Track = untracked
) -> Windows:
    _require_enough_people(cohort, cohort.entries)
    observed = observe_files([entry.file for entry in cohort.entries], pipeline, jobs, track)
    usable = []
    for entry, found in zip(cohort.entries, observed, strict=True):
        if found.is_ok.any():
            usable.append((entry, found))
        else:
            log.warning(
                "%s: left out, as no second is usable. `pdstream score` says why.", entry.file
            )
    entries = [entry for entry, _ in usable]
    _require_enough_people(cohort, entries)
    return Windows(pipeline, entries, [found for _, found in usable], len(observed) - len(usable))


def _require_enough_people(cohort: Cohort, entries: list[Entry]) -> None:
    for group in (PD, CONTROL):
        count = len({entry.person for entry in entries if entry.group == group})
        if count < FEWEST_PEOPLE:
            raise InputError(
                f"{cohort.source}: {count} usable people in the group '{group}', "
                f"where at least {FEWEST_PEOPLE} are needed."
            )
