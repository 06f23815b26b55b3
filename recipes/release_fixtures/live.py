"""Runs two daemons through a visit and through faults, and keeps the fields of all that they say.

Only what the script waits for is kept, so that a snapshot does not depend on the machine's load.
"""

import os
import signal
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection
from pathlib import Path

from recipes.release_fixtures.fields import fields_of
from recipes.release_fixtures.running import (
    daemon,
    free_endpoint,
    printed,
    simulator,
    started,
    wait_for,
)

ONE_STATION = """
[devices]
insole = { port = "simulated" }
egait = { left = "simulated", right = "simulated" }
microphone = { port = "simulated" }
wacom = { port = "simulated" }
camera = { port = "simulated" }
lsl.eeg = { name = "simulated", kind = "eeg" }
lsl.cues = { name = "simulated", kind = "markers" }

[pipelines.insole]

[lsl]
markers = true

[[tasks]]
name = "Walk"
instruction = "Walk to the door."
modality = "gait"
"""
STATIONS = """
[stations.gym]
devices.insole = {{ left = "{feet[0]}", right = "{feet[1]}" }}
devices.microphone = {{ port = "{microphone[0]}" }}
devices.wacom = {{ port = "{wacom[0]}" }}
pipelines.insole = {{}}

[stations.office]
remote = {{ publish = "{first.publish}", control = "{first.control}" }}
pipelines = {{}}
"""
SOURCES = ("insole", "egait_left", "egait_right", "microphone", "wacom", "camera", "lsl_eeg")
# What a raw frame says of its stream is kept by value.
STREAM_KEYS = ("version", "kind", "rate_hz", "channels", "units", "dtype", "simulated", "make")
VISIT = "event/local/visit"
PEN_ROWS = [[n / 100, 10.0 + n, 20.0, None, 0.5, 0.1, 1.2, 1.0, 0.0] for n in range(5)]


class LiveSnapshot:
    """The `fields` of each message, answer and output, and the file of a short `visit`."""

    def __init__(self, scratch):
        self.fields, self.visit = {}, None
        with daemon(scratch / "first", ONE_STATION) as first:
            self._streams(first)
            self._commands(first)
            self._requests(first)
            self._dashboard(first)
            self._stations(first, scratch / "second")

    def _keep(self, name, *objects):
        # Whether there is a problem at this moment depends on the load.
        fields = fields_of(objects).items()
        self.fields[name] = {path: kind for path, kind in fields if not path.endswith("problems[]")}

    def _hear(self, daemon, topic, **keys):
        body = daemon.bus.expect(topic, **keys)
        self._keep(f"{topic} {keys['event']}" if "event" in keys else topic, body)
        if topic.startswith("raw/"):
            self.fields[f"{topic} values"] = {key: repr(body[key]) for key in STREAM_KEYS}
        return body

    def _ask(self, daemon, command, **keys):
        answer = daemon.ask(command, **keys)
        assert answer["ok"], answer
        self._keep(f"control {command}", answer)
        return answer

    def _streams(self, first):
        for source in SOURCES:
            self._hear(first, f"raw/local/{source}")
            self._hear(first, f"event/local/{source}", event="connected")
        self._keep("marker of an LSL stream", first.bus.expect(VISIT, event="marker"))
        self._hear(first, "estimate/local/insole", state="ok")
        self._hear(first, "event/local/insole", event="stride")
        self._hear(first, "features/local/insole")

    def _commands(self, first):
        for line in ("visit start P1 --medication on", "mark turns", "status", "visit stop"):
            lines = printed(*line.split(), "--config", first.config, exit_codes=(0, 1))
            self._keep(f"pdstream {line}", *lines)
        self._keep(
            "pdstream doctor", *printed("doctor", "--config", first.config, exit_codes=(0, 1))
        )

    def _requests(self, first):
        for medication in ("none", "unknown", "off"):
            self._ask(first, "start_visit", participant="P2", task="Walk", medication=medication)
        self._ask(first, "start_task", name="Walk")
        self._ask(first, "mark", text="turns at the door")
        self._ask(first, "pen", samples=PEN_ROWS)
        self._ask(first, "setup")
        status = self._ask(first, "status")
        in_task = {key: status[key] for key in ("visit_number", "take")}
        self._hear(first, "status/local/daemon", **in_task)
        self._hear(first, "raw/local/pen_pad")
        for source in SOURCES:
            self._hear(first, f"raw/local/{source}", visit=status["visit_number"], take=1)
        self._ask(first, "stop_task")
        self.visit = Path(self._ask(first, "stop_visit")["visit"]["file"])
        self._keep("control refusal", first.ask("stop_visit"))
        self._hear(first, VISIT, event="visit_started", medication="off")
        self._hear(first, VISIT, event="marker", text="turns at the door")
        for event in ("task_started", "task_ended", "visit_ended"):
            self._hear(first, VISIT, event=event)

    def _dashboard(self, first):
        """The manual names only its address. The page's own routes are internal."""
        address = free_endpoint().removeprefix("tcp://")

        def page():
            with closing(HTTPConnection(address, timeout=30)) as client, suppress(ConnectionError):
                client.request("GET", "/")
                response = client.getresponse()
                return {"status": str(response.status), "type": response.msg.get_content_type()}

        with started("web", "--config", first.config, "--listen", address):
            self.fields["GET / values"] = wait_for(page, "the dashboard")

    def _stations(self, first, folder):
        with ExitStack() as stack:
            faulty = "insole", "--variant", "line-pair", "--fault", "drop@5"
            insoles, feet = stack.enter_context(simulator(*faulty, units=2))
            _, microphone = stack.enter_context(simulator("microphone", "--fault", "overflow@3"))
            _, wacom = stack.enter_context(simulator("wacom", "--fault", "syn-dropped@3"))
            config = STATIONS.format(feet=feet, microphone=microphone, wacom=wacom, first=first)
            second = stack.enter_context(daemon(folder, config))
            self._follow(second, first)
            for topic in ("raw/gym/insole_left", "raw/gym/insole_right", "estimate/gym/insole"):
                self._hear(second, topic)
            self._hear(second, "event/gym/insole_left", event="gap")
            self._hear(second, "event/gym/microphone", event="overflow")
            self._hear(second, "event/gym/wacom", event="dropped")
            self._stall(second)
            insoles.terminate()
            self._hear(second, "event/gym/insole_left", event="disconnected")
            self._hear(second, "event/gym/insole", event="silence")
            self._keep("pdstream run, with stations", second.stop()[0])

    def _follow(self, second, first):
        second.await_status(lambda status: "insole" in status["sources"], station="office")
        second.bus.expect("raw/office/insole")
        second.bus.expect("raw/gym/insole_left")
        self._keep("control status, with stations", second.ask("status"))
        self._hear(second, "event/office/remote", event="linked")
        self._keep("pdstream run", next(each for each in first.stop() if each["state"] == "ok"))
        self._hear(first, "event/local/daemon", event="stopped")
        self._hear(second, "event/office/remote", event="unlinked")

    def _stall(self, second):
        """Freezes a pipeline's process, lets it go on, and then kills a driver's."""
        status = second.ask("status", station="gym")
        pid = status["pipelines"]["insole"]["pid"]
        stalled = {"topic": "event/gym/daemon", "subject": "insole pipeline"}
        os.kill(pid, signal.SIGSTOP)
        try:
            self._hear(second, event="alarm", **stalled)
        finally:
            os.kill(pid, signal.SIGCONT)
        self._hear(second, event="alarm_cleared", **stalled)
        self._hear(second, "event/gym/insole", event="skipping")
        self._hear(second, "event/gym/insole", event="skipped")
        os.kill(status["sources"]["wacom"]["pid"], signal.SIGKILL)
        self._hear(second, "event/gym/wacom", event="restarted")
