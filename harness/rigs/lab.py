"""A folder in which the daemon, its simulators and its clients run as a user would run them."""

import json
import os
import subprocess
import time
from contextlib import suppress

import psutil

from harness.support import COMMAND, free_endpoint, run_cli
from pdstream import PdstreamError
from pdstream.bus.control import ask
from pdstream.recordings.formats.mcap.reader import read_messages

INSOLES = '[devices.insole]\nport = "simulated"\n'
NO_PIPELINES = "[pipelines]\n"


def wait_for(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.05)
    return result


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


class Lab:
    def __init__(self, folder):
        self.folder, self.bus, self.control = folder, free_endpoint(), free_endpoint()
        self.keys = None
        self._processes = []

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for process in self._processes:
            with process:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(10)
                process.kill()

    def spawn(self, command, **options):
        self._processes.append(subprocess.Popen(list(map(str, command)), text=True, **options))
        return self._processes[-1]

    def simulate(self, *arguments, units=1):
        """Its ports."""
        command = [*COMMAND, "simulate", *arguments]
        self.simulator = self.spawn(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        return [self.simulator.stdout.readline().strip() for _ in range(units)]

    def configure(self, text):
        keys = f"keys = '{self.keys}'\n" if self.keys else ""
        bus = f'\n[bus]\npublish = "{self.bus}"\ncontrol = "{self.control}"\n{keys}'
        (self.folder / "config.toml").write_text(text + bus)

    def start(self, config, *options, prefix=(), env=None, **streams):
        self.configure(config)
        with (self.folder / "out").open("w") as out, (self.folder / "log").open("w") as log:
            self.daemon = self.spawn(
                [*prefix, *COMMAND, "run", "--json", *options],
                cwd=self.folder,
                env=os.environ | (env or {}),
                **{"stdout": out, "stderr": log, **streams},
            )
        return self.daemon

    def stop(self):
        self.daemon.terminate()
        assert self.daemon.wait(30) == 0, self.log

    def cli(self, *arguments):
        return run_cli(*arguments, cwd=self.folder)

    def ask(self, command, **request):
        return ask(self.control, self.keys, {"command": command, **request})

    def await_status(self, condition=lambda status: status["healthy"], timeout_s=60):
        def reached():
            assert self.daemon.poll() is None, self.log
            with suppress(PdstreamError):
                status = ask(self.control, self.keys, {"command": "status"}, 0.5)
                return condition(status) and status

        return wait_for(reached, timeout_s)

    def await_samples(self, count):
        """From every source."""
        return self.await_status(
            lambda status: all(part["samples"] >= count for part in status["sources"].values())
        )

    def await_estimate(self, t):
        wait_for(lambda: self.estimates and self.estimates[-1]["t"] >= t)

    @property
    def processes(self):
        daemon = psutil.Process(self.daemon.pid)
        return [daemon, *daemon.children(recursive=True)]

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def estimates(self):
        return json_lines((self.folder / "out").read_text().rpartition("\n")[0])

    @property
    def files(self):
        return sorted(
            self.folder.glob("recordings/*.mcap"), key=lambda path: path.stat().st_mtime_ns
        )

    def recorded(self, topic=""):
        messages = (message for path in self.files for message in read_messages(path))
        return [message for message in messages if message.topic.startswith(topic)]

    def replayed(self, path, *options):
        result = self.cli("replay", path, "--speed", "max", "--json", *options)
        assert result.returncode == 0, result.stderr
        return json_lines(result.stdout)
