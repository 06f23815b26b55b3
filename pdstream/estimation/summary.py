"""Sums up the seconds of a recording in constant memory."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np
from river import stats

from pdstream.core.arrays import Floats
from pdstream.core.estimate import State
from pdstream.core.measures import SCORED_S
from pdstream.core.pipeline import Observation

# With this many good seconds, faults elsewhere in the recording do not void its summary.
ENOUGH_GOOD_S = 30


class SummaryAccumulator:
    """Accumulates the scores, measures and refusals of a recording's seconds, for its summary."""

    def __init__(self) -> None:
        self.scored_s = 0
        self._score_sum: Floats = np.zeros(())
        self._block_sums: dict[str, Floats] = {}
        self._measures: defaultdict[State, defaultdict[str, stats.Mean]] = defaultdict(
            lambda: defaultdict(stats.Mean)
        )
        self._reasons: defaultdict[State, Counter[str]] = defaultdict(Counter)
        # The newest wording of each reason and note, whose numbers may change by the second.
        self._reason_texts: dict[str, str | None] = {}
        self._notes: dict[str, str] = {}
        self._totals: dict[str, float] = {}
        self._carried: dict[str, float] = {}
        # For each take, by state and measure: its newest overall value, and its count of seconds.
        self._overall: list[dict[tuple[State, str], tuple[float, int]]] = [{}]

    def carry_totals(self) -> None:
        """Keeps the totals so far, since the counts that follow start again from zero."""
        self._carried = dict(self._totals)
        if self._overall[-1]:
            self._overall.append({})

    def add(self, observation: Observation, scores: Floats, blocks: Mapping[str, Floats]) -> None:
        self.scored_s += 1
        self._score_sum = self._score_sum + scores
        self._block_sums = {name: self._block_sums.get(name, 0) + blocks[name] for name in blocks}
        self._note(observation, "ok")

    def withhold(self, observation: Observation, state: State, reason: str | None) -> None:
        self._reasons[state][without_numbers(reason)] += 1
        self._reason_texts[without_numbers(reason)] = reason
        self._note(observation, state)

    def refusal(self, *, is_mostly_idle: bool = False) -> tuple[State, str | None] | None:
        """The state and reason for giving no summary, or None if there is one.

        A few seconds that slip past the checks are not enough for a summary.
        """
        seconds = Counter({state: reasons.total() for state, reasons in self._reasons.items()})
        needed_s = max(1, seconds["unfamiliar"], min(ENOUGH_GOOD_S, seconds["poor_signal"]))
        if self.scored_s >= needed_s:
            return None
        del seconds["warming_up"]
        has_fault = is_mostly_idle and seconds["poor_signal"] > 1
        if self.scored_s or seconds["unfamiliar"] or seconds["no_model"] or has_fault:
            del seconds["inactive"]
        if not seconds.total():
            return "warming_up", "the recording is too short for an estimate"
        state = seconds.most_common(1)[0][0]
        return state, self._reason_texts[self._reasons[state].most_common(1)[0][0]]

    def measures(self, state: State) -> dict[str, float]:
        """The measures' means over the seconds in that state, and the totals."""
        means = {name: mean.get() for name, mean in self._measures[state].items()}
        for name in means:
            if takes := [take[state, name] for take in self._overall if (state, name) in take]:
                values, seconds = zip(*takes, strict=True)
                means[name] = float(np.average(values, weights=seconds))
        return means | self._totals | ({SCORED_S.name: self.scored_s} if state == "ok" else {})

    @property
    def mean_scores(self) -> Floats:
        return self._score_sum / self.scored_s

    @property
    def mean_blocks(self) -> dict[str, Floats]:
        return {name: total / self.scored_s for name, total in self._block_sums.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes.values())

    def _note(self, observation: Observation, state: State) -> None:
        for name, value in observation.measures.items():
            # One second that lacks a measure must not take it from the whole summary.
            if math.isfinite(value):
                self._measures[state][name].update(value)
        for name, value in observation.overall.items():
            _, seconds = self._overall[-1].get((state, name), (value, 0))
            self._overall[-1][state, name] = value, seconds + 1
        self._notes |= {without_numbers(note): note for note in observation.notes}
        for name, total in observation.totals.items():
            if math.isfinite(total):
                self._totals[name] = self._carried.get(name, 0) + total


def without_numbers(text: str | None) -> str:
    return re.sub(r"[\d.]+", "", text or "")
