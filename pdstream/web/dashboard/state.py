"""The dashboard's state, and the interface of the sources that keep it up to date."""

import logging
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from pdstream.bus.wire import Message, WireError
from pdstream.core.errors import InputError
from pdstream.core.estimate_text import clock_text
from pdstream.kinds.registry import find_kind, suits
from pdstream.web.dashboard.pipeline_state import PipelineState
from pdstream.web.dashboard.sensors import SensorMonitor
from pdstream.web.dashboard.signals import PLOTS, FootPlot, LinePlot, SignalPlot
from pdstream.web.readouts import mark_text, pipeline_title, sensor_title

log = logging.getLogger(__name__)
MOST_MARKS = 100
TICK_S = 0.015


class TraceMark(NamedTuple):
    """A numbered event on the severity trace."""

    number: int
    t: float
    text: str


class DashboardState:
    """All that the page shows, updated from the bus's messages in bounded memory.

    It reads no clock: `now_s` is on the frames' own, live or replayed.
    """

    def __init__(self, models: Mapping[str, Any], sources: Mapping[str, str] | None = None) -> None:
        """`models` has each pipeline's facts, and `sources` each expected source's kind."""
        self._models, self.sensors = models, SensorMonitor(sources or {})
        self._signals: dict[str, SignalPlot] = {}
        self._lines: dict[str, LinePlot] = {}
        # It rises whenever something has come that should be on the screen at once.
        self.revision = 0
        self._begin_visit()

    def accept(self, message: Message, now_s: float) -> None:
        try:
            self._accept(message, now_s)
        except (
            WireError,
            InputError,
            LookupError,
            TypeError,
            ValueError,
            ArithmeticError,
        ) as error:
            log.debug("%s: not shown (%r).", message.topic, error)

    def view(self, now_s: float, selected_pipeline: str | None) -> dict[str, Any]:
        """The page's sections, by name, with the pipeline that the user chose in front."""
        live = {name: pipeline.live(now_s) for name, pipeline in self._pipelines.items()}
        by_kind = {
            pipeline.kinds[0]: estimate
            for name, pipeline in self._pipelines.items()
            if len(pipeline.kinds) == 1 and (estimate := live[name])
        }
        sensors, focus = self.sensors.view(now_s, by_kind), self._focus(selected_pipeline)
        glances = {name: pipeline.glance(now_s) for name, pipeline in self._pipelines.items()}
        pipeline = self._pipelines.get(focus, PipelineState({}))
        glance = glances.get(focus) or {"state": "No estimate", "reason": "no pipeline is running"}
        silent = [row for row in sensors if row["kind"] in pipeline.kinds and "figures" not in row]
        if silent and "severity" not in glance:
            reasons = (f"{row['title']}: {row['state'].lower()}" for row in silent)
            glance = glance | {"reason": "; ".join(reasons), "is_fault": True}
        return {
            "sensors": sensors,
            "tabs": [
                {"name": name, "title": pipeline_title(name), "is_shown": name == focus}
                for name in glances
            ],
            "glance": glance,
            "trace": pipeline.trace([(mark.number, mark.t) for mark in self._marks]),
            "marks": [(number, self._time_text(t), text) for number, t, text in self._marks],
            "measures": pipeline.measures(now_s),
            "why": pipeline.why(now_s),
            "graph": pipeline.picture(now_s),
            **dict.fromkeys(PLOTS),
            **{kind: signal.view(now_s) for kind, signal in self._signals.items()},
            "lines": [
                {"kind": kind, "title": sensor_title(kind, kind), **plot.view(now_s)}
                for kind, plot in self._lines.items()
            ],
        }

    def _begin_visit(self) -> None:
        self._pipelines = {name: PipelineState(facts) for name, facts in self._models.items()}
        self._marks: deque[TraceMark] = deque(maxlen=MOST_MARKS)
        self._signals.pop("pen", None)
        self._visit: int | None = None
        self._began_s: float | None = None
        self._modality: str | None = None

    def _accept(self, message: Message, now_s: float) -> None:
        family, body = message.topic.partition("/")[0], message.body
        if isinstance(visit := body.get("visit"), int):
            if self._visit not in (None, visit):
                self._begin_visit()
            self._visit = visit
        if family == "raw":
            self._accept_frame(message, now_s)
        elif family == "estimate":
            self._pipelines[message.source].accept_estimate(body, now_s)
            self.revision += 1
        elif family == "features":
            self._pipelines[message.source].accept_features(body, now_s)
        elif family == "event":
            self._accept_event(body)

    def _accept_frame(self, message: Message, now_s: float) -> None:
        frame = message.frame()
        if self._began_s is None:
            self._began_s = message.body.get("visit_origin_s", frame.t)
        self.sensors.accept(message.source, frame, now_s)
        if message.body.get("analysed") is False or not len(frame.samples):
            return
        if (kind := frame.stream.kind) in PLOTS:
            signal = self._signals.get(kind) or PLOTS[kind]()
            signal.accept(frame, now_s)
            self._signals[kind] = signal
        elif find_kind(kind) or any(kind in each.kinds for each in self._pipelines.values()):
            self._lines.setdefault(kind, LinePlot(find_kind(kind))).accept(frame, now_s)

    def _accept_event(self, event: Mapping[str, Any]) -> None:
        if event["event"] == "visit_started":
            self._begin_visit()
        elif event["event"] == "task_started":
            self._modality = event["modality"]
        elif event["event"] == "stride":
            # An earlier release's daemon names only the pipeline, which may take several kinds.
            kinds = [event["kind"]] if "kind" in event else self._pipelines[event["pipeline"]].kinds
            signal = self._signals.get(kinds[0]) if len(kinds) == 1 else None
            if isinstance(signal, FootPlot):
                signal.stride(event)
        if text := mark_text(event):
            self._marks.append(
                TraceMark(self._marks[-1].number + 1 if self._marks else 1, event["t"], text)
            )

    def _focus(self, selected_pipeline: str | None) -> str:
        if selected_pipeline in self._pipelines:
            return str(selected_pipeline)
        suited = (
            name
            for name, pipeline in self._pipelines.items()
            if suits(self._modality, pipeline.kinds)
        )
        return next(suited, next(iter(self._pipelines), ""))

    def _time_text(self, t: float) -> str:
        return "" if self._began_s is None else clock_text(t - self._began_s)


class DashboardSource(Protocol):
    """What a page shows and sends commands to: a live station, or a replay."""

    dashboard: DashboardState

    async def run(self) -> None:
        """Keeps the dashboard's state up to date, until it is cancelled."""

    def view(self, selected_pipeline: str | None) -> dict[str, Any]:
        """The page's sections, by name."""

    async def handle(self, command: str, request: dict[str, Any]) -> Any:
        """Handles a page's command. Raises `PdstreamError` for one that it refuses."""

    def past_visit(self, name: str) -> "DashboardSource":
        """The replay of a past visit. Raises `InputError` if it has no such visit."""

    def report_arguments(self, name: str) -> list[str]:
        """The arguments of `pdstream report`. Raises `InputError` if it has no such visit."""
