"""Starts, marks and stops visits and their tasks, as control requests ask."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from pdstream.core.clock import Clock
from pdstream.core.errors import InputError
from pdstream.core.settings import Label, Table, one_line
from pdstream.daemon.config.tables import Task
from pdstream.daemon.sequencer import Sequencer

NO_VISIT = "no visit is under way. Start one with `pdstream visit start`."


class VisitDetails(Table):
    """The details of a visit, as a `start_visit` request gives them.

    These are only ever text: none of them becomes part of a path or of the log.
    """

    participant: Label
    task: Label | None = None
    medication: Literal["on", "off", "none", "unknown"] = "unknown"


class MarkerRequest(Table):
    """The body of a `mark` request."""

    text: Annotated[str, Field(max_length=1000), AfterValidator(one_line)]


class TaskRequest(Table):
    """The body of a `start_task` request."""

    name: Label


class VisitController:
    """Tracks a station's current visit and task, and handles the commands that change them."""

    def __init__(self, sequencer: Sequencer, clock: Clock, tasks: Sequence[Task]) -> None:
        self._sequencer, self._clock = sequencer, clock
        self._tasks = {task.name: task for task in tasks}
        self.current: dict[str, Any] | None = None
        self._task: str | None = None
        self._done: list[str] = []

    @property
    def progress(self) -> dict[str, Any]:
        return {"current": self._task, "done": list(self._done)}

    def handle(self, command: str, request: dict[str, Any]) -> dict[str, Any]:
        steps = self.start_visit, self.stop_visit, self.start_task, self.stop_task, self.mark
        return {step.__name__: step for step in steps}[command](request)

    def start_visit(self, request: dict[str, Any]) -> dict[str, Any]:
        self.begin(VisitDetails.model_validate(request), self._clock.now_s())
        return {"visit": self.current}

    def stop_visit(self, _: dict[str, Any]) -> dict[str, Any]:
        if not (visit := self.current):
            raise InputError(NO_VISIT)
        self.begin(None, self._clock.now_s())
        return {"visit": visit}

    def mark(self, request: dict[str, Any]) -> dict[str, Any]:
        self._sequencer.event("visit", "marker", text=MarkerRequest.model_validate(request).text)
        return {"t": self._clock.now_s()}

    def start_task(self, request: dict[str, Any]) -> dict[str, Any]:
        name = TaskRequest.model_validate(request).name
        if not self.current:
            raise InputError(NO_VISIT)
        if name not in self._tasks:
            raise InputError(f"no task '{name}'. Choose from: {', '.join(self._tasks)}.")
        self.begin_task(self._tasks[name])
        return {"tasks": self.progress}

    def stop_task(self, _: dict[str, Any]) -> dict[str, Any]:
        if not self._task:
            raise InputError("no task is under way.")
        self.end_task()
        return {"tasks": self.progress}

    def begin(self, visit: VisitDetails | None, started_s: float) -> None:
        """Ends any visit, and begins the next; or with None, the time between two visits."""
        self.end()
        details = visit.model_dump() if visit else None
        path = self._sequencer.begin(details)
        if details:
            self.current = details | {"started_s": started_s, "file": str(path)}
            message = f"visit began: {path.name}"
            self._sequencer.event("visit", "visit_started", **details, message=message)

    def begin_task(self, task: Task) -> None:
        self.end_task()
        self._task = task.name
        self._sequencer.begin_take()
        self._sequencer.event("visit", "task_started", task=task.name, modality=task.modality)

    def end(self) -> None:
        self.end_task()
        if self.current:
            self._sequencer.event("visit", "visit_ended", message="visit ended.")
        self.current, self._done = None, []

    def end_task(self) -> None:
        if self._task:
            self._sequencer.event("visit", "task_ended", task=self._task)
            if self._task not in self._done:
                self._done.append(self._task)
        self._task = None
