"""Sums up the seconds of a recording in constant memory."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np
from river import stats

from pdstream.arrays import Floats
from pdstream.estimate import State

# With this many good seconds, faults elsewhere in the recording do not void its summary.
ENOUGH_GOOD_S = 30


class Tally:
    def __init__(self) -> None:
        self._scored_s = 0
        self._score_sum: Floats = np.zeros(())
        self._ivector_sum: Floats = np.zeros(())
        self._measures: defaultdict[str, stats.Mean] = defaultdict(stats.Mean)
        self._reasons: defaultdict[State, Counter[str | None]] = defaultdict(Counter)

    def add(self, scores: Floats, ivector: Floats, measures: Mapping[str, float]) -> None:
        self._scored_s += 1
        self._score_sum = self._score_sum + scores
        self._ivector_sum = self._ivector_sum + ivector
        for name, value in measures.items():
            self._measures[name].update(value)

    def withhold(self, state: State, reason: str | None) -> None:
        self._reasons[state][reason] += 1

    def refusal(self) -> tuple[State, str | None] | None:
        """Why there is no summary. A few seconds that slip past the checks do not earn one."""
        seconds = Counter({state: reasons.total() for state, reasons in self._reasons.items()})
        needed_s = max(1, seconds["unfamiliar"], min(ENOUGH_GOOD_S, seconds["poor_signal"]))
        if self._scored_s >= needed_s:
            return None
        del seconds["warming_up"]
        if self._scored_s:
            del seconds["inactive"]
        if not seconds.total():
            return "warming_up", "the recording is too short for an estimate"
        state = seconds.most_common(1)[0][0]
        return state, self._reasons[state].most_common(1)[0][0]

    @property
    def mean_scores(self) -> Floats:
        return self._score_sum / self._scored_s

    @property
    def mean_ivector(self) -> Floats:
        return self._ivector_sum / self._scored_s

    @property
    def mean_measures(self) -> dict[str, float]:
        means = {name: mean.get() for name, mean in self._measures.items()}
        return means | {"scored_s": self._scored_s}
