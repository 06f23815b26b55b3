"""Divides windows into folds."""

import numpy as np

from pdstream.arrays import Integers
from pdstream.training.labels import WindowLabels


def stratified_folds(units: Integers, labels: WindowLabels, fold_count: int, seed: int) -> Integers:
    """Each row's fold. Rows of one unit stay together, and the stages are dealt out evenly."""
    _, first_rows, unit_of_row = np.unique(units, return_index=True, return_inverse=True)
    shuffle = np.random.default_rng(seed).random(len(first_rows))
    order = np.lexsort((shuffle, labels.stage[first_rows], labels.is_pd[first_rows]))
    fold_of_unit = np.empty(len(order), dtype=int)
    fold_of_unit[order] = np.arange(len(order)) % fold_count
    return fold_of_unit[unit_of_row]
