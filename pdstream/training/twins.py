"""Finds recordings that repeat those of other people."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pdstream.training.cohort import CohortEntry
from pdstream.training.traits import RecordingMetadata

# Two recordings are duplicates if they share this many fingerprints, and this share of the
# shorter's.
FEWEST_SHARED, LEAST_SHARE = 5, 0.02
Recordings = Sequence[tuple[CohortEntry, RecordingMetadata]]


def find_duplicates(recordings: Recordings) -> list[list[CohortEntry]]:
    """Groups of recordings of different people that share a stretch of samples exactly."""
    pooled = np.sort(np.concatenate([metadata.fingerprints for _, metadata in recordings]))
    repeated, holders = set(pooled[1:][pooled[1:] == pooled[:-1]].tolist()), defaultdict(list)
    for index, (_, metadata) in enumerate(recordings):
        for fingerprint in repeated.intersection(metadata.fingerprints.tolist()):
            holders[fingerprint].append(index)
    shared = Counter(pair for indices in holders.values() for pair in combinations(indices, 2))
    groups: list[set[int]] = []
    for pair, count in shared.items():
        (one, first), (other, second) = (recordings[index] for index in pair)
        needed = LEAST_SHARE * min(len(first.fingerprints), len(second.fingerprints))
        if one.person != other.person and count >= max(FEWEST_SHARED, needed):
            touching = [group for group in groups if group & set(pair)]
            groups = [g for g in groups if g not in touching] + [set(pair).union(*touching)]
    return [[recordings[index][0] for index in sorted(group)] for group in sorted(groups, key=min)]
