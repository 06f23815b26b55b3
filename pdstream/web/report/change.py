"""Compares one person's estimates, and calls a change only beyond the model's own noise."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pdstream.web.report.findings import TaskFinding

Facts = Mapping[str, Mapping[str, Any]]


class Comparison(NamedTuple):
    """The difference in severity between two findings, and whether it exceeds the noise."""

    before: TaskFinding
    after: TaskFinding
    difference: float | None
    # The least difference that would count.
    noise: float | None
    verdict: str

    @property
    def is_change(self) -> bool:
        return self.verdict in ("Higher", "Lower")


def noise_for(retest: Mapping[str, Any], scored_s: float) -> float | None:
    """The minimal detectable change. A shorter recording is never taken to be less noisy.

    >>> retest = {"scored_s": 100, "mdc95": 0.7, "mdc95_by_scored_s": {"5": 0.9, "20": 1.0}}
    >>> [noise_for(retest, scored_s) for scored_s in (4, 5, 99, 100)]
    [None, 1.0, 1.0, 0.7]
    """
    figures = {float(length_s): mdc for length_s, mdc in retest["mdc95_by_scored_s"].items()}
    figures[retest["scored_s"]] = retest["mdc95"]
    if not (reached := [length_s for length_s in figures if length_s <= scored_s]):
        return None
    return float(max(mdc for length_s, mdc in figures.items() if length_s >= max(reached)))


def compare(before: TaskFinding, after: TaskFinding, facts: Facts) -> Comparison:
    first, second = before.summary.severity, after.summary.severity
    if first is None or second is None:
        return Comparison(before, after, None, None, "Not judged: one has no estimate")
    difference, retest = second - first, facts[after.pipeline]["retest"]
    if (before.makes, before.is_simulated) != (after.makes, after.is_simulated):
        verdict = "Not judged: the sensors differ"
    elif not retest:
        verdict = "Not judged: this model's repeatability is not known"
    elif (noise := noise_for(retest, min(before.scored_s, after.scored_s))) is None:
        verdict = "Not judged: one is too short"
    else:
        way = "Higher" if difference > 0 else "Lower"
        verdict = way if abs(difference) > noise else "Within noise"
        return Comparison(before, after, difference, noise, verdict)
    return Comparison(before, after, difference, None, verdict)


def series(findings: Sequence[TaskFinding]) -> list[list[TaskFinding]]:
    """Groups findings by task and pipeline, in order. Only groups of several are kept."""
    grouped = defaultdict(list)
    for finding in findings:
        # Fusions of different modalities may not even share a scale.
        modalities = frozenset(finding.summary.modalities or ())
        grouped[finding.task.casefold(), finding.pipeline, modalities].append(finding)
    return [group for group in grouped.values() if len(group) > 1]


def off_and_on(group: Sequence[TaskFinding]) -> tuple[TaskFinding, TaskFinding] | None:
    """The latest findings that have a number, off and on medication, if there are both."""
    latest = {each.file.medication: each for each in group if each.summary.state == "ok"}
    return (latest["off"], latest["on"]) if {"off", "on"} <= latest.keys() else None


def usual_and_dual(findings: Sequence[TaskFinding]) -> Iterator[tuple[TaskFinding, TaskFinding]]:
    """Each pipeline's latest dual task, with the longest plain one of that day and medication."""
    scored = [finding for finding in findings if finding.summary.state == "ok"]
    for dual in {each.pipeline: each for each in scored if _is_dual(each)}.values():
        usual = [each for each in scored if not _is_dual(each) and _setting(each) == _setting(dual)]
        if usual:
            yield max(usual, key=lambda each: each.scored_s), dual


def _is_dual(finding: TaskFinding) -> bool:
    return "dual" in finding.task.casefold()


def _setting(finding: TaskFinding) -> tuple[object, ...]:
    began = finding.file.began
    return finding.pipeline, finding.file.medication, began and began.astimezone().date()
