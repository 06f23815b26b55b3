"""Draws the test sets of a cross-validation."""

from typing import Literal

import numpy as np

from pdstream.core.arrays import Flags, Integers
from pdstream.core.errors import InputError
from pdstream.training.data.cohort import FEWEST_TO_FIT, CohortEntry
from pdstream.training.data.labels import WindowLabels, folds_among

Split = Literal["person", "site", "recording", "window"]


def draw_test_sets(
    labels: WindowLabels, entries: list[CohortEntry], split: Split, fold_count: int, seed: int
) -> dict[str, Flags]:
    """The test rows of each fold. An altered copy is held out with its original."""
    adults = ~labels.is_young
    if split == "site":
        check_sites(entries)
        folds = np.array([entry.site for entry in entries])[labels.original]
        # A site's young controls would teach the extractor its room.
        tests = {str(site): folds == site for site in np.unique(folds[adults])}
    else:
        folds = folds_among(adults, units_of(labels, split), labels, fold_count, seed)
        tests = {str(fold): folds == fold for fold in np.unique(folds[adults])}
    for name, test in tests.items():
        require_enough_left(labels, test, f"{'site' if split == 'site' else 'fold'} {name}")
    return tests


def units_of(labels: WindowLabels, split: Split) -> Integers:
    if split == "window":
        return np.arange(len(labels.person))
    return labels.original if split == "recording" else labels.person


def require_enough_left(labels: WindowLabels, test: Flags, held_out: str) -> None:
    controls = ~labels.is_young & ~labels.is_pd
    for group, members in (("patients", labels.is_pd), ("controls", controls)):
        if members.any() and (count := labels.count_people(members & ~test)) < FEWEST_TO_FIT:
            raise InputError(
                f"without {held_out}, {count} {group} are left to train on, where "
                f"{FEWEST_TO_FIT} are needed. Use --split person, or more folds."
            )


def check_sites(entries: list[CohortEntry]) -> None:
    site_of: dict[str, str] = {}
    for entry in entries:
        if not entry.site:
            raise InputError(f"{entry.file}: no site in the manifest, which --split site needs.")
        if site_of.setdefault(entry.person, entry.site) != entry.site:
            raise InputError(
                f"{entry.person} is at two sites, so --split site would train on them."
            )
