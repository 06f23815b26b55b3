"""A station of a running daemon, as any other client sees it."""

import asyncio
import math
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import zmq

from pdstream.bus.control import COMMANDS, ask, reachable
from pdstream.bus.endpoints import connect
from pdstream.bus.sockets import Socket, receive_parts
from pdstream.bus.wire import Message, WireError, decode
from pdstream.core.errors import InputError, PdstreamError
from pdstream.core.estimate_text import clock_text
from pdstream.web.dashboard.past_visit import PastPlayback
from pdstream.web.dashboard.state import TICK_S, DashboardState
from pdstream.web.visit_files import PastVisit, date_text, past_visits

# A daemon publishes its status each second, even with no device.
LOST_AFTER_S = 1.5
CHECKING_S = 0.5
FAMILIES = ("raw", "features", "estimate", "event", "status")
MOST_LISTED_VISITS, MOST_REPORTED_VISITS = 2000, 12
MOST_MESSAGES_A_TICK = 1000


class LiveStation:
    """A dashboard source that follows a running daemon's station, by its bus and control socket."""

    def __init__(self, bus: str, control: str, keys: Path | None, name: str | None) -> None:
        """With no `name`, it follows the daemon's only station."""
        self._bus, self._control, self._keys, self._name = bus, control, keys, name
        self._refusals: list[str] = []
        self._subscribe().close()
        self.dashboard = DashboardState({})
        self._setup: dict[str, Any] = {}
        self._status: dict[str, Any] = {}
        # What to add to the monotonic clock to get the daemon's.
        self._offset_s, self._received_s = 0.0, -math.inf

    def check_choice(self) -> None:
        """Raises if the daemon answers, and cannot tell which station is meant."""
        try:
            ask(self._control, self._keys, self._addressed({"command": "setup"}), CHECKING_S)
        except InputError:
            raise
        except PdstreamError:
            return

    async def run(self) -> None:
        while True:
            with closing(self._subscribe()) as socket:
                await self._follow(socket)

    def view(self, selected_pipeline: str | None) -> dict[str, Any]:
        now_s, status = time.monotonic() + self._offset_s, self._status
        state = "live" if self._is_live else "lost" if status else "connecting"
        visit, problems = status.get("visit"), status.get("problems", self._refusals)
        sources = status.get("sources", {})
        return self.dashboard.view(now_s, selected_pipeline) | {
            "link": {
                "state": state,
                "title": f"Station {status['station']}" if status else "",
                "is_simulated": self.dashboard.sensors.is_simulated,
                # Those of a sensor are shown with it.
                "problems": [p for p in problems if p.partition(":")[0] not in sources],
            },
            "visit": {
                "current": visit and visit | {"file": Path(visit["file"]).name},
                "tasks": self._setup.get("tasks", []),
                "progress": status.get("tasks"),
                "is_pad_analysed": self._setup.get("pen_pad_analysed"),
            },
            "elapsed": clock_text(now_s - visit["started_s"]) if visit else "",
            "player": None,
        }

    async def handle(self, command: str, request: dict[str, Any]) -> Any:
        if command == "list":
            visits = (await asyncio.to_thread(self._past))[:MOST_LISTED_VISITS]
            return [v.details | {"name": v.path.name, "began": date_text(v.began)} for v in visits]
        if command not in COMMANDS:
            raise InputError("that is not a command of a live station.")
        if not self._is_live:
            raise PdstreamError("the daemon does not answer, so that was not done.")
        answer = await self._ask(**request | {"command": command})
        if command != "pen":
            with suppress(PdstreamError):
                self._take_status(await self._ask(command="status"))
        return answer.get("recording_problem")

    def past_visit(self, name: str) -> PastPlayback:
        return PastPlayback(self._up_to(name)[0])

    def report_arguments(self, name: str) -> list[str]:
        """The files of that visit, and of the participant's earlier ones to compare with."""
        visits = self._up_to(name)
        code = visits[0].details["participant"]
        own = [visit for visit in visits if visit.details["participant"] == code]
        return [str(visit.path) for visit in own[:MOST_REPORTED_VISITS]]

    @property
    def _is_live(self) -> bool:
        return bool(self._status) and time.monotonic() - self._received_s <= LOST_AFTER_S

    def _subscribe(self) -> Socket:
        socket: Socket = zmq.Context.instance().socket(zmq.SUB)
        for family in FAMILIES:
            socket.subscribe(f"{family}/{self._name}/" if self._name else family)
        connect(socket, reachable(self._bus), self._keys)
        return socket

    async def _follow(self, socket: Socket) -> None:
        """Receives the bus's messages.

        It returns if this process was held up, since what is queued would pass for the present.
        """
        ticked_s = time.monotonic()
        while (now_s := time.monotonic()) - ticked_s < LOST_AFTER_S:
            ticked_s = now_s
            with suppress(zmq.Again):
                for _ in range(MOST_MESSAGES_A_TICK):
                    with suppress(WireError, KeyError, TypeError):
                        await self._receive(decode(receive_parts(socket, zmq.DONTWAIT)))
            await asyncio.sleep(TICK_S)

    async def _receive(self, message: Message) -> None:
        self._received_s = time.monotonic()
        if message.topic.startswith("status/") and message.source == "daemon":
            if not self._status or _identity(message.body) != _identity(self._status):
                await self._load_setup()
            self._take_status(message.body)
        elif self._status:
            self.dashboard.accept(message, self._received_s + self._offset_s)

    async def _load_setup(self) -> None:
        """Loads the setup of a daemon that is new to us: its devices, models and tasks."""
        self._status, self._refusals = {}, []
        try:
            self._setup = await self._ask(command="setup")
            self.dashboard = DashboardState(self._setup["models"], self._setup["sources"])
            self._set_status(await self._ask(command="status"))
        except PdstreamError as error:
            self._refusals = [str(error)] if isinstance(error, InputError) else []

    def _take_status(self, status: dict[str, Any]) -> None:
        """Keeps a status if it is newer. One that was asked for may overtake one on the bus."""
        if self._status and status["t"] > self._status["t"]:
            self._set_status(status)

    def _set_status(self, status: dict[str, Any]) -> None:
        self._status, self._offset_s = status, status["t"] - time.monotonic()
        self.dashboard.sensors.reports = status["sources"]

    async def _ask(self, **request: Any) -> Any:
        return await asyncio.to_thread(ask, self._control, self._keys, self._addressed(request))

    def _addressed(self, request: dict[str, Any]) -> dict[str, Any]:
        """Addresses a request to this station, so that a page cannot name another."""
        rest = {key: value for key, value in request.items() if key != "station"}
        return rest | ({"station": self._name} if self._name else {})

    def _past(self) -> list[PastVisit]:
        if not self._setup:
            return []
        current = Path((self._status.get("visit") or {}).get("file", ""))
        return [v for v in past_visits(Path(self._setup["recordings"])) if v.path != current]

    def _up_to(self, name: str) -> list[PastVisit]:
        """That visit, and all before it."""
        visits = self._past()
        if name not in (names := [visit.path.name for visit in visits]):
            raise InputError("there is no such visit among this station's recordings.")
        return visits[names.index(name) :]


def _identity(status: dict[str, Any]) -> tuple[object, object]:
    """The start times that identify a daemon and its acquiring host.

    An acquiring host brings its own devices and tasks.
    """
    return status.get("started_unix_s"), status.get("remote", {}).get("started_unix_s")
