"""Starts a part of the daemon in a process of its own, and starts it again when it fails."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

from pdstream.cores import ONE_THREAD

FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 30.0
STABLE_S = 60.0
# Without a sign of life for this long, it is stuck. Longer if it waits for a compiler or a core.
SILENCE_S, LONG_SILENCE_S = 15.0, 120.0


class Child:
    """It gets its orders as one line on standard input, and leaves when that closes.

    So none outlives the daemon, however the daemon ends.
    """

    def __init__(self, role: str, name: str, orders: dict[str, Any], scratch: str) -> None:
        self.role, self.name, self._orders = role, name, orders
        # A pipeline of several stations gets only what the drivers and the recorders leave.
        self._gives_way = len(orders.get("stations", ())) > 1
        self._environment = os.environ | ONE_THREAD | {"TMPDIR": scratch}
        self._process: subprocess.Popen[bytes] | None = None
        self._started_s = self._heard_s = self._start_at_s = 0.0
        self._retry_s = FIRST_RETRY_S
        self.restarts = 0
        # What it last said of itself; None until it is up.
        self.report: dict[str, Any] | None = None
        self.last_words: str | None = None

    @property
    def facts(self) -> dict[str, int | None]:
        return {"pid": self._process.pid if self._process else None, "restarts": self.restarts}

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def _patience_s(self) -> float:
        return LONG_SILENCE_S if self.report is None or self._gives_way else SILENCE_S

    def heard(self, report: dict[str, Any], now_s: float) -> None:
        if "last_words" in report:
            self.last_words = report["last_words"]
        elif self._process:
            self.report, self._heard_s = report, now_s

    def silent_s(self, now_s: float) -> float:
        return now_s - self._heard_s

    def tend(self, now_s: float, *, is_heard: bool = True) -> str | None:
        """Says what happened, if it has just failed. Unless it `is_heard`, silence is no sign."""
        if not self._process:
            try:
                if now_s >= self._start_at_s:
                    self._start(now_s)
                return None
            except OSError as error:
                cause = f"it could not be started: {error.strerror}"
        elif (code := self._process.poll()) is not None:
            cause = self.last_words or (f"signal {-code}" if code < 0 else f"exit code {code}")
        elif is_heard and self.silent_s(now_s) > self._patience_s:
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

    def dismiss(self) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()

    def kill(self) -> None:
        if self._process:
            self.dismiss()
            self._process.kill()
            # One that is stuck in the kernel must not take the daemon with it.
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self._process = None

    def _start(self, now_s: float) -> None:
        self._started_s = self._heard_s = now_s
        self.last_words = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pdstream.daemon.child", self.role, self.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=self._environment,
            # Ctrl-C then reaches the daemon alone, which stops the rest in order.
            # Linux weighs niceness only within a session, so one that gives way stays in this one.
            start_new_session=not self._gives_way,
            process_group=0 if self._gives_way else None,
        )
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.write(json.dumps(self._orders).encode() + b"\n")
            self._process.stdin.flush()
