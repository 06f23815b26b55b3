"""The range of each measure among a cohort's controls."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from pdstream.arrays import Floats
from pdstream.training.cohort import CONTROL, CohortEntry
from pdstream.training.observed import RecordingFeatures
from pdstream.training.retest import is_dual_task

FEWEST_CONTROLS = 10
SHARES = (0.05, 0.95)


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
