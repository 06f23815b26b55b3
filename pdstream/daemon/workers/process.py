"""Worker processes: how the daemon starts and restarts one, and how one reports back."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

import zmq

from pdstream.bus.sockets import Publisher
from pdstream.bus.wire import Message
from pdstream.core.clock import Clock
from pdstream.core.cpu import ONE_THREAD
from pdstream.core.errors import PdstreamError

# The topics of reports, which go no further than the daemon.
REPORT = "report/"
REPORT_S = 0.5
# How long a passing fault is still reported.
RECENT_FAULT_S = 10.0
# Many minutes of frames, should the daemon stall.
QUEUE_MESSAGES = 50_000
LINGER_MS = 1000
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 30.0
STABLE_S = 60.0
# With no report for this long, it has hung. Longer if it waits for a compiler or a core.
SILENCE_S, LONG_SILENCE_S = 15.0, 120.0


class Uplink:
    """A worker's socket for sending messages and reports to the daemon. Any thread may use it."""

    def __init__(self, context: zmq.Context[Any], inlet: str, address: str, clock: Clock) -> None:
        self.context, self._address, self._clock = context, address, clock
        socket = context.socket(zmq.PUSH)
        socket.setsockopt(zmq.SNDHWM, QUEUE_MESSAGES)
        socket.setsockopt(zmq.LINGER, LINGER_MS)
        socket.connect(inlet)
        self._publisher, self._lock = Publisher(socket), threading.Lock()

    def send(self, message: Message) -> None:
        with self._lock:
            self._publisher.send(message)

    def report(self, values: dict[str, Any]) -> None:
        self.send(Message(REPORT + self._address, values | {"sent_s": self._clock.now_s()}))

    def close(self) -> None:
        with self._lock:
            self._publisher.close()


def describe_error(error: Exception) -> str:
    return str(error) if isinstance(error, PdstreamError) else f"{type(error).__name__}: {error}"


class WorkerProcess:
    """A worker process, which is restarted with back-off when it exits or hangs.

    It gets its config as one line on standard input, and exits when that closes. So none outlives
    the daemon, however the daemon ends.
    """

    def __init__(self, role: str, name: str, worker_config: dict[str, Any], scratch: str) -> None:
        self.role, self.name, self._worker_config = role, name, worker_config
        # A pipeline of several stations gets only the CPU that drivers and recorders leave.
        self._is_low_priority = len(worker_config.get("stations", ())) > 1
        self._environment = os.environ | ONE_THREAD | {"TMPDIR": scratch}
        self._process: subprocess.Popen[bytes] | None = None
        self._started_s = self._reported_s = self._start_at_s = 0.0
        self._retry_s = FIRST_RETRY_S
        self.restarts = 0
        # Its latest report; None until it is up.
        self.report: dict[str, Any] | None = None
        self.exit_error: str | None = None

    @property
    def process_status(self) -> dict[str, int | None]:
        return {"pid": self._process.pid if self._process else None, "restarts": self.restarts}

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def _timeout_s(self) -> float:
        return LONG_SILENCE_S if self.report is None or self._is_low_priority else SILENCE_S

    def on_report(self, report: dict[str, Any], now_s: float) -> None:
        if "last_words" in report:
            self.exit_error = report["last_words"]
        elif self._process:
            self.report, self._reported_s = report, now_s

    def silent_s(self, now_s: float) -> float:
        return now_s - self._reported_s

    def supervise(self, now_s: float, *, is_caught_up: bool = True) -> str | None:
        """Starts the process when it is due, and returns a warning if it has just failed.

        Silence counts as a hang only if the daemon has read all waiting reports (`is_caught_up`).
        """
        if not self._process:
            try:
                if now_s >= self._start_at_s:
                    self._start(now_s)
                return None
            except OSError as error:
                cause = f"it could not be started: {error.strerror}"
        elif (code := self._process.poll()) is not None:
            cause = self.exit_error or (f"signal {-code}" if code < 0 else f"exit code {code}")
        elif is_caught_up and self.silent_s(now_s) > self._timeout_s:
            cause = "it no longer responded"
        else:
            return None
        self.kill()
        self.report, self.restarts = None, self.restarts + 1
        if now_s - self._started_s > STABLE_S:
            self._retry_s = FIRST_RETRY_S
        self._start_at_s = now_s + self._retry_s
        self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
        return f"the {self.name} {self.role} stopped ({cause.rstrip('.')}). Restarting it."

    def request_stop(self) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()

    def kill(self) -> None:
        if self._process:
            self.request_stop()
            self._process.kill()
            # One that is stuck in the kernel must not take the daemon with it.
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self._process = None

    def _start(self, now_s: float) -> None:
        self._started_s = self._reported_s = now_s
        self.exit_error = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pdstream.daemon.workers.main", self.role, self.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=self._environment,
            # Ctrl-C then reaches the daemon alone, which stops the rest in order.
            # Linux weighs niceness only within a session, so a low-priority one stays in ours.
            start_new_session=not self._is_low_priority,
            process_group=0 if self._is_low_priority else None,
        )
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.write(json.dumps(self._worker_config).encode() + b"\n")
            self._process.stdin.flush()
