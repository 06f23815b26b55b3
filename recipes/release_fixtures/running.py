"""Runs the `pdstream` command, and reads its sockets with plain ZeroMQ and msgpack."""

import json
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import msgpack
import zmq
from typer.testing import CliRunner

from pdstream.cli.main import app

COMMAND = (sys.executable, "-m", "pdstream")
PATIENCE_S = 120


def invoke(*arguments):
    """Runs a command in this process, since a new one spends its time loading libraries."""
    return CliRunner().invoke(app, list(map(str, arguments)))


def printed(*arguments, exit_codes=(0,)):
    """The objects that a command prints with `--json`."""
    result = invoke(*arguments, "--json")
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    assert result.exit_code in exit_codes, result.stderr
    return json_lines(result.stdout)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@contextmanager
def started(*arguments, **options):
    """A command in a process of its own, which is ended on leaving."""
    with subprocess.Popen([*COMMAND, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def wait_for(condition, what):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"waited {PATIENCE_S} s for {what}"
        time.sleep(0.05)
    return result


def free_endpoint():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class Subscriber:
    """Keeps every message of a bus, as `parts` and decoded as `messages`."""

    def __init__(self, endpoint):
        self._socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.rcvhwm, self._socket.reconnect_ivl = 0, 10
        self._socket.subscribe("")
        self._socket.connect(endpoint)
        self.parts, self.messages = [], []

    def read(self):
        while self._socket.poll(0):
            self.parts.append(parts := self._socket.recv_multipart())
            self.messages.append((parts[0].decode(), msgpack.unpackb(parts[1])))

    def expect(self, topic, **keys):
        """Waits for the first message on the topic that has these values, and gives its body."""

        def found():
            self.read()
            bodies = (body for name, body in self.messages if name == topic)
            return next((body for body in bodies if keys.items() <= body.items()), None)

        return wait_for(found, f"{topic} with {keys}")

    def close(self):
        self._socket.close(0)


def ask(endpoint, **request):
    """The answer of a control socket."""
    with zmq.Context.instance().socket(zmq.REQ) as client:
        client.linger, client.rcvtimeo = 0, PATIENCE_S * 1000
        client.connect(endpoint)
        client.send(msgpack.packb(request))
        return msgpack.unpackb(client.recv())


class Daemon(NamedTuple):
    process: subprocess.Popen
    config: Path
    publish: str
    control: str
    bus: Subscriber

    def ask(self, command, **keys):
        return ask(self.control, command=command, **keys)

    def await_status(self, condition, **keys):
        def reached():
            status = self.ask("status", **keys)
            return status["ok"] and condition(status) and status

        return wait_for(reached, "a status")

    def stop(self):
        """Ends it as a service manager would, and gives the estimates that it printed."""
        self.process.terminate()
        assert self.process.wait(PATIENCE_S) == 0
        return json_lines(self.config.with_name("printed.jsonl").read_text())


@contextmanager
def daemon(folder, config, **options):
    """Runs `pdstream run --json` in a new folder, on this config and on endpoints of its own."""
    folder.mkdir()
    publish, control, path = free_endpoint(), free_endpoint(), folder / "config.toml"
    path.write_text(f'{config}\n[bus]\npublish = "{publish}"\ncontrol = "{control}"\n')
    with (
        (folder / "printed.jsonl").open("w") as out,
        closing(Subscriber(publish)) as bus,
        started("run", "--json", cwd=folder, stdout=out, **options) as process,
    ):
        wait_for(lambda: bus.read() or bus.messages or process.poll() is not None, "the daemon")
        assert process.poll() is None, "the daemon did not start"
        yield Daemon(process, path, publish, control, bus)


@contextmanager
def simulator(*arguments, units=1):
    """Runs `pdstream simulate`, and gives its process and its ports."""
    with started("simulate", *arguments, stdout=subprocess.PIPE) as process:
        yield process, [process.stdout.readline().strip() for _ in range(units)]
