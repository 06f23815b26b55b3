"""The labels of a cohort's windows, and their division into stratified folds."""

from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class WindowLabels:
    """The labels of windows, one row each. People and recordings are numbered."""

    recording: Integers
    person: Integers
    is_pd: Flags
    stage: Floats
    # Young controls shape the extractor and are a reference set, but are never classified.
    is_young: Flags
    # The recording that it is an altered copy of, or else its own.
    original: Integers

    def __getitem__(self, rows: Flags | Integers) -> "WindowLabels":
        return WindowLabels(*(column[rows] for column in vars(self).values()))

    @property
    def is_copy(self) -> Flags:
        differs: Flags = self.original != self.recording
        return differs

    @property
    def weights(self) -> Floats:
        """Each row's weight.

        Each person weighs 1, shared equally by their recordings, however long.
        """
        _, first_rows, windows = np.unique(self.recording, return_index=True, return_counts=True)
        recordings_of_person = np.bincount(self.person[first_rows])
        windows_of_row = windows[np.unique(self.recording, return_inverse=True)[1]]
        weights: Floats = 1 / (recordings_of_person[self.person] * windows_of_row)
        return weights

    def count_people(self, rows: Flags) -> int:
        return len(np.unique(self.person[rows]))

    def means(self, units: Integers, values: Floats) -> Floats:
        """The weighted mean of `(rows, width)` values for each unit, in rising order of units."""
        unit, weights = np.unique(units, return_inverse=True)[1], self.weights
        sums = np.zeros((unit.max() + 1, values.shape[1]))
        np.add.at(sums, unit, weights[:, None] * values)
        means: Floats = sums / np.bincount(unit, weights)[:, None]
        return means


def stratified_folds(units: Integers, labels: WindowLabels, fold_count: int, seed: int) -> Integers:
    """Each row's fold. Rows of one unit stay together, and the stages are dealt out evenly."""
    _, first_rows, unit_of_row = np.unique(units, return_index=True, return_inverse=True)
    shuffle = np.random.default_rng(seed).random(len(first_rows))
    order = np.lexsort((shuffle, labels.stage[first_rows], labels.is_pd[first_rows]))
    fold_of_unit = np.empty(len(order), dtype=int)
    fold_of_unit[order] = np.arange(len(order)) % fold_count
    return fold_of_unit[unit_of_row]


def folds_among(
    rows: Flags, units: Integers, labels: WindowLabels, fold_count: int, seed: int
) -> Integers:
    """The `stratified_folds` of the chosen rows, with -1 for every other row."""
    folds = np.full(len(rows), -1)
    folds[rows] = stratified_folds(units[rows], labels[rows], fold_count, seed)
    return folds
