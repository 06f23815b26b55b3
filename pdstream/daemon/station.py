"""A station: the devices, visit and recording of one person, and the commands that it takes."""

from functools import partial
from typing import Any

from pydantic import ValidationError

from pdstream.acquisition.driver import MARKERS
from pdstream.bus.control import COMMANDS, Answer, Request
from pdstream.bus.wire import Message, WireError
from pdstream.core.clock import Clock
from pdstream.core.errors import InputError
from pdstream.core.settings import explain
from pdstream.daemon.config.load import Config
from pdstream.daemon.models import checked_bundle
from pdstream.daemon.pen_pad import PenBatch, PenPad
from pdstream.daemon.recorder import Recorder, prepare_folder
from pdstream.daemon.sequencer import Sequencer
from pdstream.daemon.sockets import DaemonSockets, WorkerQueue
from pdstream.daemon.status import LONGEST_BACKLOG_S, alarms, describe_children, problems
from pdstream.daemon.visits import VisitController
from pdstream.daemon.workers.outlet import is_chosen
from pdstream.daemon.workers.process import RECENT_FAULT_S, WorkerProcess
from pdstream.recordings.formats.mcap.schema import RecordingHeader

MANY_STATIONS = 16
# Under overload, an estimate can be held up in a driver, or on its way back from its pipeline.
OLDEST_ESTIMATE_S = 5.0


class Station:
    """The devices, pipelines, visits and recording that serve one person at a time."""

    def __init__(self, config: Config, sockets: DaemonSockets, clock: Clock) -> None:
        self.name, self._config, self._clock = config.station, config, clock
        self.bundles = {name: checked_bundle(config, name) for name in config.pipelines}
        self._pad = PenPad(self.name, beside_tablet="pen" in config.device_kinds)
        header = RecordingHeader(
            kinds=self._recorded_kinds(config.device_kinds),
            config=config.values,
            models={name: bundle.identity for name, bundle in self.bundles.items()},
        )
        # So that the folder above the stations' own is private too.
        prepare_folder(config.resolve(config.recording.folder))
        self._recorder = Recorder(config.folder, config.recording, header, clock)
        self.sequencer = Sequencer(config, sockets.bus, self._recorder, clock)
        self.visits = VisitController(self.sequencer, clock, config.tasks)
        self._alarms: dict[str, str] = {}
        self._backlog_s, self._is_one_of_several = 0.0, sockets.stations > 1
        if self._is_one_of_several:
            self.sequencer.oldest_estimate_s = OLDEST_ESTIMATE_S
        self.children: list[WorkerProcess] = []
        for name, settings in config.devices.items():
            values = settings.model_dump(exclude_unset=True)
            worker_config = {
                "ends_s": self.sequencer.ends_s,
                "is_crowded": sockets.stations > MANY_STATIONS,
            }
            self._add_child(sockets, "driver", name, settings=values, **worker_config)
        if config.lsl.is_on:
            self._add_outlets(sockets)

    @property
    def stage(self) -> object:
        """A value that changes when a visit or a task begins or ends."""
        return (
            self.sequencer.visit_number,
            self.sequencer.take,
            self.visits.current,
            self.visits.progress,
        )

    def add_pipeline(self, child: WorkerProcess, queue: WorkerQueue) -> None:
        self.children.append(child)
        self.sequencer.queues[child.name] = queue

    def on_report(self, child: WorkerProcess, report: dict[str, Any]) -> None:
        """Measures the backlog from a source's report, which waits in the queue of its frames."""
        if child.role in ("driver", "remote"):
            self._backlog_s = self._clock.now_s() - report["sent_s"]
            # A lone station's backlog is from a pause, and soon worked off.
            is_overloaded = self._is_one_of_several and self._backlog_s > LONGEST_BACKLOG_S
            self.sequencer.lateness_s = self._backlog_s if is_overloaded else 0.0

    def status(self, shared: dict[str, Any]) -> dict[str, Any]:
        status = {
            "station": self.name,
            **shared,
            "visit": self.visits.current,
            "visit_number": self.sequencer.visit_number,
            "take": self.sequencer.take,
            "tasks": self.visits.progress,
            **self._parts(),
            "recording": self._recorder.report(),
            "withholds_estimates": self._clock.now_s() - self.sequencer.withheld_at_s
            < RECENT_FAULT_S,
            "backlog_s": round(self._backlog_s, 3),
        }
        found = problems(status)
        return status | {"healthy": not found, "problems": found}

    def publish_status(self, shared: dict[str, Any]) -> dict[str, Any]:
        status = self.status(shared)
        self.sequencer.publish(Message(f"status/{self.name}/daemon", status))
        before, self._alarms = self._alarms, alarms(status)
        for subject, problem in self._alarms.items() - before.items():
            self.sequencer.event(
                "daemon", "alarm", subject=subject, warning=f"{subject}: {problem}"
            )
        for subject in before.keys() - self._alarms.keys():
            # A source that is gone has not recovered.
            if status["sources"].get(subject, {}).get("connected", True):
                self.sequencer.event(
                    "daemon", "alarm_cleared", subject=subject, message=f"{subject}: well again."
                )
        return status

    def handle(self, command: str, request: Request) -> Answer:
        if command == "setup":
            return self._setup()
        if command not in COMMANDS:
            choices = ", ".join(["status", "setup", *COMMANDS])
            raise WireError(f"an unknown command. Choose from: {choices}.")
        return self._execute(command, request)

    def close(self) -> None:
        self._recorder.close()

    def _recorded_kinds(self, source_kinds: list[str]) -> list[str]:
        kinds = [kind for kind in source_kinds if kind != MARKERS]
        takes_pad = any(bundle.facts["kinds"] == ["pen"] for bundle in self.bundles.values())
        return [*kinds, "pen"] if takes_pad and "pen" not in kinds else kinds

    def _add_child(
        self, sockets: DaemonSockets, role: str, name: str, **worker_config: Any
    ) -> WorkerProcess:
        self.children.append(sockets.add_child(role, name, station=self.name, **worker_config))
        return self.children[-1]

    def _add_outlets(self, sockets: DaemonSockets) -> None:
        """Adds the LSL outlets, in their own process so that no fault of liblsl stops recording."""
        config = self._config
        queue, endpoint = sockets.add_queue((), 1)
        self.sequencer.outlets = queue, partial(is_chosen, config.lsl)
        self._add_child(
            sockets,
            "outlet",
            "lsl",
            messages=endpoint,
            origin=config.origin,
            markers=config.lsl.markers,
            pipelines=list(config.pipelines) if config.lsl.estimates else [],
        )

    def _parts(self) -> dict[str, dict[str, Any]]:
        return describe_children(
            self.children, self._config, self.sequencer.latest, self._clock.now_s()
        )

    def _setup(self) -> dict[str, Any]:
        config = self._config
        return {
            "tasks": [task.model_dump() for task in config.tasks],
            "models": {name: bundle.facts for name, bundle in self.bundles.items()},
            "sources": config.source_kinds,
            "recordings": str(config.folder),
            "devices": dict(self._recorder.devices),
            "records_audio": self._recorder.keeps_audio,
            "pen_pad_analysed": self._pad.is_analysed,
        }

    def _execute(self, command: str, request: Request) -> Answer:
        try:
            answer = (
                self._pen(request) if command == "pen" else self.visits.handle(command, request)
            )
        except ValidationError as error:
            raise InputError(explain(error)) from error
        return answer | {"recording_problem": self._recorder.report()["problem"]}

    def _pen(self, request: Request) -> dict[str, Any]:
        self.sequencer.accept(
            self._pad.frame(PenBatch.model_validate(request), self._clock.now_s())
        )
        return {}
