"""What each pipeline makes of each task of a visit."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pdstream.bus.wire import Message
from pdstream.core.estimate import Estimate
from pdstream.estimation.bus_adapter import BusAdapter
from pdstream.estimation.estimator import AnyEstimator
from pdstream.estimation.summary import without_numbers
from pdstream.kinds.registry import suits
from pdstream.recordings.recording import Recording, time_of, without_clocks
from pdstream.scoring.score import estimator_for
from pdstream.web import readouts
from pdstream.web.report.selection import VisitFile

WHOLE_RECORDING, ALL_TASKS = "Whole recording", "All tasks together"


class TaskFinding:
    """The result of one pipeline on one task, which is analysed afresh from its first sample."""

    def __init__(self, file: VisitFile, task: str, estimator: AnyEstimator) -> None:
        self.file, self.task, self.pipeline = file, task, estimator.pipeline.name
        self.kinds = estimator.pipeline.kinds
        self._analysis: BusAdapter | None = BusAdapter(estimator)
        self.summary = Estimate(
            t=0, pipeline=self.pipeline, state="poor_signal", reason="no data came from its sensor"
        )
        # Each second's time, and then its severity and interval if it has them.
        self.points: list[tuple[float, ...]] = []
        # On the frames' clock.
        self.origin_s = 0.0
        self.events: list[Mapping[str, Any]] = []
        self.makes: set[str | None] = set()
        self.is_simulated = False
        self._withheld_s: Counter[tuple[str, str]] = Counter()
        self._reasons: dict[str, str] = {}
        self._attribution_sums: dict[tuple[str, str], Counter[str]] = {}
        self._attributed_s: Counter[tuple[str, str]] = Counter()

    @property
    def scored_s(self) -> int:
        return sum(len(point) > 1 for point in self.points)

    @property
    def withheld(self) -> list[tuple[str, str, int]]:
        """Each state and reason for which seconds got no number, and how many."""
        counted = self._withheld_s.most_common()
        return [(state, self._reasons[reason], seconds) for (state, reason), seconds in counted]

    @property
    def mean_attributions(self) -> dict[tuple[str, str], dict[str, float]]:
        """Each theme's mean attribution, by modality and by the score that it explains."""
        return {
            key: {theme: total / self._attributed_s[key] for theme, total in sums.items()}
            for key, sums in self._attribution_sums.items()
        }

    def push(self, message: Message) -> None:
        if not self._analysis or message.body.get("kind") not in self.kinds:
            return
        if message.is_raw and message.body.get("analysed") is not False:
            stream = message.frame().stream
            self.makes.add(stream.make)
            self.is_simulated |= bool(stream.simulated)
        for result in self._analysis.push(message):
            if result.topic.startswith("estimate/"):
                self._note_estimate(Estimate.from_dict(result.body), result.body["time_s"])
            elif result.topic.startswith("features/"):
                self._note_attributions(result.body)
            elif readouts.mark_text(result.body):
                self.events.append(result.body)

    def finish(self) -> None:
        if self._analysis and self.makes:
            self.summary = self._analysis.estimator.summary()
        self._analysis = None

    def _note_estimate(self, estimate: Estimate, time_s: float) -> None:
        self.origin_s = time_s - estimate.t
        if estimate.severity is not None and estimate.interval:
            self.points.append((estimate.t, estimate.severity, *estimate.interval))
            return
        self.points.append((estimate.t,))
        reason = "" if estimate.state == "warming_up" else without_numbers(estimate.reason)
        self._withheld_s[estimate.state, reason] += 1
        self._reasons[reason] = estimate.reason or ""

    def _note_attributions(self, features: Mapping[str, Any]) -> None:
        for modality, part in readouts.by_modality(features, "pushes").items():
            key = modality, part["pushes_on"]
            self._attribution_sums.setdefault(key, Counter()).update(part["pushes"])
            self._attributed_s[key] += 1


@dataclass
class AnalysedVisit:
    """One analysed visit: its file, its findings and its events."""

    file: VisitFile
    findings: list[TaskFinding] = field(default_factory=list)
    # Markers, tasks and the sensors' faults.
    events: list[Mapping[str, Any]] = field(default_factory=list)
    began_s: float | None = None
    ended_s: float = 0.0
    has_tasks: bool = False


def analyse(file: VisitFile, recording: Recording, bundles: Mapping[str, Path]) -> AnalysedVisit:
    """Runs each pipeline on each task of a visit.

    If a visit was led through tasks, what came between them is left out.
    """

    def begin(task: str, names: list[str]) -> list[TaskFinding]:
        return [TaskFinding(file, task, estimator_for(recording, n, bundles[n])) for n in names]

    visit, modality = AnalysedVisit(file), None
    visit.findings = running = begin(file.task or WHOLE_RECORDING, list(bundles))
    kinds = {finding.pipeline: finding.kinds for finding in running}
    fused = [name for name in kinds if len(kinds[name]) > 1]
    spanning: list[TaskFinding] = []
    for message in map(without_clocks, recording.messages()):
        event = message.body.get("event")
        if message.is_raw:
            visit.began_s = message.body["t"] if visit.began_s is None else visit.began_s
            visit.ended_s = max(visit.ended_s, time_of(message))
        else:
            visit.events.append(message.body)
        if event in ("task_started", "task_ended"):
            if not visit.has_tasks:
                visit.has_tasks, visit.findings, spanning = True, [], begin(ALL_TASKS, fused)
            for finding in running:
                finding.finish()
            # With no modality at all, nothing more is taken until the next task.
            modality, running = message.body.get("modality", "none"), []
            if event == "task_started":
                suited = [n for n in kinds if n not in fused and suits(modality, kinds[n])]
                running = begin(str(message.body["task"]), suited)
                visit.findings += running
        is_in_task = modality != "none" and suits(modality, [message.body.get("kind", "")])
        for finding in running + spanning * is_in_task:
            finding.push(message)
    visit.findings = spanning + visit.findings
    for finding in visit.findings:
        finding.finish()
    return visit
