"""Starts, marks and stops visits, as control requests ask."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationError

from pdstream.bus.wire import WireError
from pdstream.clock import Clock
from pdstream.daemon.hub import Hub
from pdstream.errors import InputError
from pdstream.settings import Table, explain


def _one_line(text: str) -> str:
    if not text.strip() or not " ".join(text.split()).isprintable() or len(text.splitlines()) > 1:
        raise ValueError("should be one line of printable text")
    return text.strip()


Label = Annotated[str, Field(max_length=100), AfterValidator(_one_line)]


class Visit(Table):
    """These are only ever text: none of them becomes part of a path or of the log."""

    participant: Label
    task: Label | None = None
    medication: Literal["on", "off", "none", "unknown"] = "unknown"


class Marker(Table):
    text: Annotated[str, Field(max_length=1000), AfterValidator(_one_line)]


class Visits:
    def __init__(self, hub: Hub, clock: Clock) -> None:
        self._hub, self._clock = hub, clock
        self.current: dict[str, Any] | None = None

    def obey(self, command: str, request: dict[str, Any]) -> dict[str, Any]:
        try:
            match command:
                case "start_visit":
                    return self._start(Visit.model_validate(request))
                case "stop_visit":
                    return self._stop()
                case "mark":
                    self._hub.event("visit", "marker", text=Marker.model_validate(request).text)
                    return {"t": self._clock.now_s()}
        except ValidationError as error:
            raise InputError(explain(error)) from error
        raise WireError("an unknown command. Choose from: status, start_visit, stop_visit, mark.")

    def end(self) -> None:
        if self.current:
            self._hub.event("visit", "visit_ended", message="visit ended.")
        self.current = None

    def _start(self, visit: Visit) -> dict[str, Any]:
        self.end()
        details = visit.model_dump()
        path = self._hub.begin(details)
        self.current = details | {"started_s": self._clock.now_s(), "file": str(path)}
        self._hub.event("visit", "visit_started", **details, message=f"visit began: {path.name}")
        return {"visit": self.current}

    def _stop(self) -> dict[str, Any]:
        if not (visit := self.current):
            raise InputError("no visit is under way. Start one with `pdstream visit start`.")
        self.end()
        self._hub.begin(None)
        return {"visit": visit}
