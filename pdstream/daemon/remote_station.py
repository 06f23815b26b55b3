"""A station whose devices are on another host. That host's daemon leads its visits."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pdstream.bus.control import ANSWER_S, Answer, Request, ask
from pdstream.bus.endpoints import client_keys
from pdstream.core.clock import Clock
from pdstream.core.errors import InputError, PdstreamError
from pdstream.daemon.config.load import Config
from pdstream.daemon.config.tables import Task
from pdstream.daemon.sockets import DaemonSockets
from pdstream.daemon.station import Station
from pdstream.daemon.status import disconnected_report
from pdstream.daemon.visits import VisitDetails
from pdstream.daemon.workers.process import WorkerProcess

# Shorter than a client's own timeout, so that it learns what became of its request.
FORWARDING_S = ANSWER_S - 0.5
UNREACHED = "the acquiring host is out of reach"


class RemoteStation(Station):
    """A station that follows another daemon's frames and visits, and forwards commands to it."""

    def __init__(self, config: Config, sockets: DaemonSockets, clock: Clock) -> None:
        assert config.remote
        self._remote, keys = config.remote, config.remote_keys
        if keys:
            client_keys(keys)
        super().__init__(config, sockets, clock)
        worker_config = {"remote": self._remote.model_dump(), "keys": keys and str(keys)}
        self._link = self._add_child(sockets, "remote", "link", **worker_config)
        # One thread, so that requests arrive in order.
        self._forwarder = ThreadPoolExecutor(1)
        # The newest report that came while it was connected.
        self._last_report: dict[str, Any] = {}
        self._followed_visit: tuple[float, int] | None = None
        self._followed_take = 0

    def on_report(self, child: WorkerProcess, report: dict[str, Any]) -> None:
        super().on_report(child, report)
        if child is self._link and "status" in report:
            self._last_report = report
            # A voice that may not be kept there is not kept here.
            allowed = self._config.recording.audio, report["setup"]["records_audio"]
            self._recorder.keeps_audio = all(allowed)
            self._follow_visit(report["status"])
            self._follow_task(report["status"])

    def close(self) -> None:
        self._forwarder.shutdown(wait=False, cancel_futures=True)
        super().close()

    @property
    def _is_connected(self) -> bool:
        return "status" in (self._link.report or {})

    def _follow_visit(self, status: dict[str, Any]) -> None:
        if (identity := (status["started_unix_s"], status["visit_number"])) == self._followed_visit:
            return
        self._followed_visit, self._followed_take = identity, 0
        kinds = dict.fromkeys(self._last_report["setup"]["sources"].values())
        self._recorder.kinds = self._recorded_kinds(list(kinds))
        if visit := status["visit"]:
            details = VisitDetails.model_construct(
                **{key: visit[key] for key in VisitDetails.model_fields}
            )
            self.visits.begin(details, visit["started_s"] - self._last_report["ahead_s"])
        else:
            self.visits.begin(None, self._clock.now_s())

    def _follow_task(self, status: dict[str, Any]) -> None:
        is_new, self._followed_take = status["take"] != self._followed_take, status["take"]
        tasks = {task["name"]: task for task in self._last_report["setup"]["tasks"]}
        if not (name := status["tasks"]["current"]):
            self.visits.end_task()
        if is_new and name:
            self.visits.begin_task(Task.model_construct(**tasks[name]))
        elif is_new:
            # It began and ended while the link was down.
            self.sequencer.begin_take()

    def _parts(self) -> dict[str, dict[str, Any]]:
        report = self._link.report or {"problem": "the process that links to it is starting."}
        status, process = self._last_report.get("status", {}), self._link.process_status
        down = {} if self._is_connected else disconnected_report(f"{UNREACHED}.")
        sources = {name: part | down | process for name, part in status.get("sources", {}).items()}
        remote = {
            "publish": self._remote.publish,
            "connected": self._is_connected,
            "started_unix_s": status.get("started_unix_s"),
            **{key: report.get(key) for key in ("clock_offset_s", "clock_error_s", "problem")},
            "lost_messages": report.get("lost_messages", 0),
        }
        progress = status.get("tasks", self.visits.progress)
        return super()._parts() | {
            "sources": sources,
            "tasks": progress,
            "remote": remote | process,
        }

    def _setup(self) -> dict[str, Any]:
        theirs: dict[str, Any] = self._last_report.get("setup", {})
        return super()._setup() | theirs

    def _execute(self, command: str, request: Request) -> Answer:
        if not self._is_connected:
            raise InputError(f"{UNREACHED}, so that was not done. Do it on that host.")
        request |= {"command": command, "station": self._remote.station}
        return self._forwarder.submit(self._forward, request, self._clock.now_s() + FORWARDING_S)

    def _forward(self, request: Request, deadline_s: float) -> Any:
        try:
            if (left_s := deadline_s - self._clock.now_s()) > 0:
                keys = self._config.remote_keys
                return self._retimed(ask(self._remote.control, keys, request, left_s))
        except InputError:
            raise
        except PdstreamError:
            pass
        raise InputError("the acquiring host did not answer. See its status for what was done.")

    def _retimed(self, answer: dict[str, Any]) -> dict[str, Any]:
        for values, key in ((answer, "t"), (answer.get("visit", {}), "started_s")):
            if key in values:
                values[key] -= self._last_report["ahead_s"]
        return answer
