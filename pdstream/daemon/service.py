"""The daemon's own process: it opens the sockets, tends the children and obeys requests."""

import logging
import math
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, Self

import zmq
from pydantic import ValidationError

from pdstream.acquisition.driver import MARKERS
from pdstream.bus.control import ControlServer, Request
from pdstream.bus.doors import Doors
from pdstream.bus.sockets import Socket
from pdstream.bus.wire import Message, WireError, decode
from pdstream.clock import Clock
from pdstream.daemon import systemd
from pdstream.daemon.children import Child
from pdstream.daemon.config import Config
from pdstream.daemon.hub import Hub, Lane
from pdstream.daemon.models import checked_bundle
from pdstream.daemon.outlet_process import is_chosen
from pdstream.daemon.pen_pad import Batch, PenPad
from pdstream.daemon.recorder import Recorder
from pdstream.daemon.status import alarms, describe_children, problems
from pdstream.daemon.uplink import REPORT
from pdstream.daemon.visits import Visits
from pdstream.errors import InputError
from pdstream.models.bundle import identify
from pdstream.models.facts import model_facts
from pdstream.plugins import load_pipeline
from pdstream.recordings.mcap_format import Header
from pdstream.settings import explain

log = logging.getLogger(__name__)
TEND_S, STATUS_S = 0.1, 1.0
# For each subscriber. One that falls further behind misses messages, and `seq` tells it.
BUS_QUEUE_MESSAGES = 2000
LARGEST_SUBSCRIPTION_BYTES = 4096
BUS_LINGER_MS = 300
# How long the children get to finish. A pipeline may still be compiling when time is up.
DRIVERS_LEAVING_S, PIPELINES_LEAVING_S, PIPELINES_FINISHING_S = 3.0, 2.0, 60.0
OUTLETS_LEAVING_S = 2.0
# A socket's path holds about 100 bytes.
LONGEST_SCRATCH_PATH = 60


class Daemon:
    def __init__(self, config: Config, clock: Clock) -> None:
        """Raises `InputError`, with nothing started, if it cannot run as configured."""
        self._config, self._clock = config, clock
        self._alarms: dict[str, str] = {}
        self._dropped, self._started_unix_s = 0, time.time() - clock.now_s()
        if not config.devices and not config.pipelines:
            raise InputError(f"{config.path}: no devices. Find yours with `pdstream devices`.")
        with ExitStack() as stack:
            bus = self._open_sockets(stack)
            bundles = {name: checked_bundle(config, name) for name in config.pipelines}
            self._facts = {name: model_facts(folder) for name, folder in bundles.items()}
            kinds = [kind for kind in config.device_kinds if kind != MARKERS]
            self._pad = PenPad(config.station, beside_tablet="pen" in kinds)
            own_kinds = [facts["kinds"] for facts in self._facts.values()]
            header = Header(
                kinds=kinds + ["pen"] * (self._pad.is_analysed and ["pen"] in own_kinds),
                config=config.values,
                models={name: identify(folder) for name, folder in bundles.items()},
            )
            folder = config.resolve(config.recording.folder)
            self._recorder = Recorder(folder, config.recording, header, clock)
            stack.callback(self._recorder.close)
            self._hub = Hub(config.station, bus, self._recorder, clock)
            self._visits = Visits(self._hub, clock, config.tasks)
            self._children: dict[str, Child] = {}
            for name, settings in config.devices.items():
                values = settings.model_dump(exclude_unset=True)
                self._add_child("driver", name, settings=values, ends_s=self._hub.ends_s)
            for name, bundle in bundles.items():
                socket, endpoint = self._private_socket(zmq.PUSH, f"lane{len(self._hub.lanes)}")
                self._hub.lanes[name] = Lane(socket, load_pipeline(name).kinds)
                self._add_child("pipeline", name, model=str(bundle), frames=endpoint)
            if config.lsl.is_on:
                self._add_outlets()
            for child in self._children.values():
                stack.callback(child.kill)
            self._resources = stack.pop_all()

    def run(self, show: Callable[[Message], None], duration_s: float = math.inf) -> None:
        """Until the clock is stopped, or the drivers have been up for `duration_s`."""
        self._hub.show = show
        bus, path = self._config.bus, self._hub.begin(None)
        log.info("publishing on %s, with control on %s.", bus.publish, bus.control)
        log.info("recording to %s.", path.parent)
        if self._config.lsl.is_on:
            log.warning("LSL outlets are on: whoever can reach this machine can read them.")
        systemd.notify("READY=1")
        end_s, tended_s, told_s = math.inf, -math.inf, -math.inf
        while not self._clock.stopping.is_set() and (now_s := self._clock.now_s()) < end_s:
            self._exchange()
            if now_s - tended_s >= TEND_S:
                tended_s = now_s
                self._tend()
                if all(child.report or child.restarts for child in self._of_role("driver")):
                    end_s = min(end_s, now_s + duration_s)
            if now_s - told_s >= STATUS_S:
                told_s = now_s
                self._tell_status()
        systemd.notify("STOPPING=1")
        self._finish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def _open_sockets(self, stack: ExitStack) -> Socket:
        is_short = len(tempfile.gettempdir()) < LONGEST_SCRATCH_PATH or os.name == "nt"
        scratch = tempfile.TemporaryDirectory(prefix="pdstream-", dir=None if is_short else "/tmp")
        self._scratch = stack.enter_context(scratch)
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        stack.callback(self._context.destroy)
        doors = stack.enter_context(closing(Doors(self._context, self._config.keys)))
        bus: Socket = self._context.socket(zmq.PUB)
        bus.setsockopt(zmq.SNDHWM, BUS_QUEUE_MESSAGES)
        bus.setsockopt(zmq.MAXMSGSIZE, LARGEST_SUBSCRIPTION_BYTES)
        bus.setsockopt(zmq.LINGER, BUS_LINGER_MS)
        doors.bind(bus, self._config.bus.publish)
        self._control = ControlServer(self._context, doors, self._config.bus.control)
        self._inlet, self._inlet_endpoint = self._private_socket(zmq.PULL, "inlet")
        self._poller = zmq.Poller()
        for socket in (self._inlet, self._control.socket):
            self._poller.register(socket, zmq.POLLIN)
        return bus

    def _private_socket(self, kind: int, name: str) -> tuple[Socket, str]:
        socket: Socket = self._context.socket(kind)
        socket.bind("tcp://127.0.0.1:*" if os.name == "nt" else f"ipc://{self._scratch}/{name}")
        return socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def _add_child(self, role: str, name: str, **orders: Any) -> None:
        orders |= {
            "station": self._config.station,
            "inlet": self._inlet_endpoint,
            "clock_zero_s": self._clock.zero_s,
        }
        self._children[f"{role}/{name}"] = Child(role, name, orders, self._scratch)

    def _add_outlets(self) -> None:
        """In a process of their own, so that no fault of liblsl can reach the recording."""
        config = self._config
        socket, endpoint = self._private_socket(zmq.PUSH, "outlets")
        self._hub.outlets = Lane(socket, ()), partial(is_chosen, config.lsl)
        self._add_child(
            "outlet",
            "lsl",
            messages=endpoint,
            origin=config.origin,
            markers=config.lsl.markers,
            pipelines=list(config.pipelines) * config.lsl.estimates,
        )

    def _of_role(self, role: str) -> list[Child]:
        return [child for child in self._children.values() if child.role == role]

    def _exchange(self) -> None:
        ready = dict(self._poller.poll(round(TEND_S * 1000)))
        self._receive()
        if self._control.socket in ready:
            self._control.answer_one(self._obey)

    def _receive(self) -> None:
        """All that is waiting, so that a pause of this process is not taken for a silence."""
        for _ in range(BUS_QUEUE_MESSAGES):
            try:
                message = decode(self._inlet.recv_multipart(zmq.DONTWAIT))
                if child := self._children.get(message.topic.removeprefix(REPORT)):
                    child.heard(message.body, self._clock.now_s())
                else:
                    self._hub.accept(message)
            except WireError as error:
                self._dropped += 1
                if self._dropped.bit_count() == 1:
                    log.warning("dropped %s That makes %d.", error, self._dropped)
            except zmq.Again:
                return

    def _tend(self) -> None:
        self._hub.tick()
        for child in self._children.values():
            if warning := child.tend(self._clock.now_s()):
                self._hub.event(child.name, "restarted", role=child.role, warning=warning)

    def _status(self) -> dict[str, Any]:
        status = {
            "station": self._config.station,
            "t": self._clock.now_s(),
            "started_unix_s": self._started_unix_s,
            "visit": self._visits.current,
            "tasks": self._visits.progress,
            **describe_children(self._children.values(), self._config, self._hub.latest),
            "recording": self._recorder.report(),
            "dropped_messages": self._dropped + self._control.dropped,
        }
        found = problems(status)
        return status | {"healthy": not found, "problems": found}

    def _tell_status(self) -> None:
        status = self._status()
        self._hub.publish(Message(f"status/{self._config.station}/daemon", status))
        systemd.notify(f"WATCHDOG=1\nSTATUS={' '.join(status['problems']) or 'all is well'}")
        before, self._alarms = self._alarms, alarms(status)
        for subject, problem in self._alarms.items() - before.items():
            self._hub.event("daemon", "alarm", subject=subject, warning=f"{subject}: {problem}")
        for subject in before.keys() - self._alarms.keys():
            # A source that is gone has not recovered.
            if status["sources"].get(subject, {}).get("connected", True):
                self._hub.event(
                    "daemon", "alarm_cleared", subject=subject, message=f"{subject}: well again."
                )

    def _obey(self, request: Request) -> dict[str, Any]:
        if (name := request.pop("command")) in ("status", "setup"):
            return self._status() if name == "status" else self._setup()
        visits = self._visits
        steps = visits.start_visit, visits.stop_visit, visits.start_task, visits.stop_task
        commands = {step.__name__: step for step in (*steps, visits.mark)} | {"pen": self._pen}
        if name not in commands:
            choices = ", ".join(["status", "setup", *commands])
            raise WireError(f"an unknown command. Choose from: {choices}.")
        try:
            answer = commands[name](request)
        except ValidationError as error:
            raise InputError(explain(error)) from error
        return answer | {"recording_problem": self._recorder.report()["problem"]}

    def _setup(self) -> dict[str, Any]:
        config = self._config
        return {
            "tasks": [task.model_dump() for task in config.tasks],
            "models": self._facts,
            "sources": config.source_kinds,
            "recordings": str(config.resolve(config.recording.folder)),
            "pen_pad_analysed": self._pad.is_analysed,
        }

    def _pen(self, request: Request) -> dict[str, Any]:
        self._hub.accept(self._pad.frame(Batch.model_validate(request), self._clock.now_s()))
        return {}

    def _finish(self) -> None:
        """Drivers first, so that the pipelines and the recording get their last frames."""
        for child in self._of_role("driver"):
            child.dismiss()
        self._await("driver", lambda: DRIVERS_LEAVING_S)
        for lane in self._hub.lanes.values():
            lane.send([], self._clock.now_s())
        is_hurried = self._clock.stopping.is_set
        self._await(
            "pipeline", lambda: PIPELINES_LEAVING_S if is_hurried() else PIPELINES_FINISHING_S
        )
        if self._hub.outlets:
            self._hub.outlets[0].send([], self._clock.now_s())
            self._await("outlet", lambda: OUTLETS_LEAVING_S)
        self._visits.end()
        self._hub.event("daemon", "stopped", message="stopped.")

    def _await(self, role: str, patience_s: Callable[[], float]) -> None:
        began_s = self._clock.now_s()
        while self._clock.now_s() - began_s < patience_s():
            is_done = not any(child.is_running for child in self._of_role(role))
            has_more = self._inlet.poll(round(TEND_S * 1000))
            self._receive()
            self._hub.flush()
            if is_done and not has_more:
                return
