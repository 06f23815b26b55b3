"""The daemon's main process: it supervises the workers, and routes messages to stations."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Self

import zmq

from pdstream.bus.control import Answer, Request
from pdstream.bus.sockets import receive_parts
from pdstream.bus.wire import Message, WireError, decode
from pdstream.core.clock import Clock
from pdstream.core.cpu import core_count
from pdstream.core.errors import InputError
from pdstream.core.plugins import load_pipeline
from pdstream.daemon import systemd
from pdstream.daemon.config.load import Config, choose_station
from pdstream.daemon.remote_station import RemoteStation
from pdstream.daemon.sockets import DaemonSockets
from pdstream.daemon.station import Station
from pdstream.daemon.workers.process import REPORT, WorkerProcess

log = logging.getLogger(__name__)
SUPERVISE_S, STATUS_S = 0.1, 1.0
# Between two turns of the loop, so that a flood cannot keep a request waiting.
LONGEST_RECEIVING_S = 0.2
CATCHING_UP_S = 2.0
# How long the children get to finish. A pipeline may still be compiling when time is up.
SOURCES_EXIT_S, PIPELINES_EXIT_S, PIPELINES_FINISHING_S = 3.0, 2.0, 60.0
OUTLETS_EXIT_S = 2.0


class Daemon:
    """The main loop, which owns the sockets, the stations and their worker processes."""

    def __init__(self, configs: Sequence[Config], clock: Clock) -> None:
        """Raises `InputError`, with nothing started, if it cannot run as configured."""
        self._configs, self._clock = configs, clock
        self._dropped, self._started_unix_s = 0, time.time() - clock.now_s()
        for config in configs:
            if config.empty_error:
                raise InputError(config.empty_error)
        with ExitStack() as stack:
            self._sockets = DaemonSockets(configs[0], len(configs), clock, stack)
            self._stations: dict[str, Station] = {}
            for config in configs:
                station = (RemoteStation if config.remote else Station)(
                    config, self._sockets, clock
                )
                self._stations[config.station] = stack.enter_context(closing(station))
            self._add_pipelines()
            self._stations_of: dict[WorkerProcess, list[Station]] = defaultdict(list)
            for station in self._stations.values():
                for child in station.children:
                    self._stations_of[child].append(station)
            self._resources = stack.pop_all()

    def run(self, on_estimate: Callable[[Message], None], duration_s: float = math.inf) -> None:
        """Runs until the clock is stopped, or the sources have been up for `duration_s`."""
        self._begin(on_estimate)
        poller, control = zmq.Poller(), self._sockets.control
        for socket in (self._sockets.inlet, control.socket):
            poller.register(socket, zmq.POLLIN)
        end_s, supervised_s, published_s = math.inf, -math.inf, -math.inf
        while not self._clock.stopping.is_set() and (now_s := self._clock.now_s()) < end_s:
            ready = dict(poller.poll(round(SUPERVISE_S * 1000)))
            is_caught_up = self._receive()
            if control.socket in ready:
                control.answer_one(self._handle)
            control.send_late_answers()
            if now_s - supervised_s >= SUPERVISE_S:
                supervised_s = now_s
                self._supervise(is_caught_up=is_caught_up)
                if all(child.report or child.restarts for child in self._of_role("source")):
                    end_s = min(end_s, now_s + duration_s)
            if now_s - published_s >= STATUS_S:
                published_s = now_s
                self._publish_status()
        systemd.notify("STOPPING=1")
        self._finish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def _add_pipelines(self) -> None:
        """Creates the pipelines' processes.

        Stations that run one model share a process a core, which loads it once for them.
        """
        users: dict[tuple[str, Path], list[Station]] = defaultdict(list)
        for station in self._stations.values():
            for name, bundle in station.bundles.items():
                users[name, bundle.folder].append(station)
        for (name, folder), stations in users.items():
            processes = min(len(stations), core_count())
            for share in (stations[first::processes] for first in range(processes)):
                queue, frames = self._sockets.add_queue(load_pipeline(name).kinds, len(share))
                names = [station.name for station in share]
                child = self._sockets.add_child(
                    "pipeline", name, model=str(folder), frames=frames, stations=names
                )
                for station in share:
                    station.add_pipeline(child, queue)

    def _begin(self, on_estimate: Callable[[Message], None]) -> None:
        first = self._configs[0]
        log.info("publishing on %s, with control on %s.", first.bus.publish, first.bus.control)
        log.info("recording to %s.", first.resolve(first.recording.folder))
        if any(config.lsl.is_on for config in self._configs):
            log.warning("LSL outlets are on: whoever can reach this machine can read them.")
        for station in self._stations.values():
            station.sequencer.on_estimate = on_estimate
            station.sequencer.begin(None)
        systemd.notify("READY=1")

    def _of_role(self, role: str) -> list[WorkerProcess]:
        roles = ("driver", "remote") if role == "source" else (role,)
        return [child for child in self._stations_of if child.role in roles]

    def _receive(self, longest_s: float = LONGEST_RECEIVING_S) -> bool:
        """Delivers the workers' waiting messages, and returns whether it got through them all."""
        until_s = self._clock.now_s() + longest_s
        while (now_s := self._clock.now_s()) < until_s:
            try:
                self._deliver(decode(receive_parts(self._sockets.inlet, zmq.DONTWAIT)), now_s)
            except WireError as error:
                self._dropped += 1
                if self._dropped.bit_count() == 1:
                    log.warning("dropped %s That makes %d.", error, self._dropped)
            except zmq.Again:
                return True
        return False

    def _deliver(self, message: Message, now_s: float) -> None:
        if child := self._sockets.children.get(message.topic.removeprefix(REPORT)):
            child.on_report(message.body, now_s)
            for station in self._stations_of[child]:
                with self._publishing_changes(station):
                    station.on_report(child, message.body)
        elif owner := self._stations.get(message.topic.partition("/")[2].partition("/")[0]):
            owner.sequencer.accept(message)
        else:
            raise WireError(f"{message.topic}: a message of no station.")

    def _supervise(self, *, is_caught_up: bool) -> None:
        for queue in self._sockets.queues:
            queue.flush()
        # Or a pause of this process would be taken for a silence of the sensors.
        for station in self._stations.values() if is_caught_up else ():
            station.sequencer.tick()
        for child, stations in self._stations_of.items():
            if warning := child.supervise(self._clock.now_s(), is_caught_up=is_caught_up):
                for station in stations:
                    station.sequencer.event(
                        child.name, "restarted", role=child.role, warning=warning
                    )

    def _shared_status(self) -> dict[str, Any]:
        return {
            "t": self._clock.now_s(),
            "unix_s": time.time(),
            "started_unix_s": self._started_unix_s,
            "dropped_messages": self._dropped + self._sockets.control.dropped,
        }

    def _status_of_all(self, ask: Callable[[Station, dict[str, Any]], Any]) -> dict[str, Any]:
        shared = self._shared_status()
        stations = {name: ask(station, shared) for name, station in self._stations.items()}
        problems = [
            config.label + problem
            for config in self._configs
            for problem in stations[config.station]["problems"]
        ]
        return shared | {"stations": stations, "healthy": not problems, "problems": problems}

    def _publish_status(self) -> None:
        problems = self._status_of_all(Station.publish_status)["problems"]
        systemd.notify(f"WATCHDOG=1\nSTATUS={' '.join(problems[:10]) or 'all is well'}")

    def _handle(self, request: Request) -> Answer:
        command, name = request.pop("command"), request.pop("station", None)
        if command == "status" and name is None and len(self._stations) > 1:
            return self._status_of_all(Station.status)
        station = choose_station(self._stations, name)
        if command == "status":
            return station.status(self._shared_status())
        # Or the frames that are still waiting would be filed under the next person.
        if command != "setup" and not self._receive(CATCHING_UP_S):
            raise InputError("the daemon is overloaded, so that was not done. Try again.")
        with self._publishing_changes(station):
            return station.handle(command, request)

    @contextmanager
    def _publishing_changes(self, station: Station) -> Iterator[None]:
        """Publishes the status at once if the block begins or ends a visit or a task.

        It goes ahead of the next frame, so that a daemon which follows this one changes with it.
        """
        stage = station.stage
        yield
        if station.stage != stage:
            station.publish_status(self._shared_status())

    def _finish(self) -> None:
        """Stops the workers: sources first, so that pipelines and recording get the last frames."""
        for child in self._of_role("source"):
            child.request_stop()
        self._await("source", lambda: SOURCES_EXIT_S)
        stations, is_stopping = self._stations.values(), self._clock.stopping.is_set
        for queue in {queue for station in stations for queue in station.sequencer.queues.values()}:
            queue.send([], self._clock.now_s())
        self._await(
            "pipeline", lambda: PIPELINES_EXIT_S if is_stopping() else PIPELINES_FINISHING_S
        )
        for queue in (
            station.sequencer.outlets[0] for station in stations if station.sequencer.outlets
        ):
            queue.send([], self._clock.now_s())
        if self._of_role("outlet"):
            self._await("outlet", lambda: OUTLETS_EXIT_S)
        for station in stations:
            with self._publishing_changes(station):
                station.visits.end()
            station.sequencer.event("daemon", "stopped", message="stopped.")

    def _await(self, role: str, timeout_s: Callable[[], float]) -> None:
        began_s, is_caught_up = self._clock.now_s(), False
        while self._clock.now_s() - began_s < timeout_s() or not is_caught_up:
            is_done = not any(child.is_running for child in self._of_role(role))
            has_more = self._sockets.inlet.poll(round(SUPERVISE_S * 1000))
            is_caught_up = self._receive()
            for queue in self._sockets.queues:
                queue.flush()
            if is_done and not has_more:
                return
