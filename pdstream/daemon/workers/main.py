"""The entry point of each worker process that the daemon starts."""

import json
import os
import signal
import sys
import threading
import time
from importlib import import_module

import zmq

from pdstream.core.clock import Clock
from pdstream.daemon.workers.process import Uplink, describe_error

# How long it may take to exit once it is told to stop, or the daemon is gone.
EXIT_TIMEOUT_S = 2.0


def main(role: str, name: str) -> int:
    if not (line := sys.stdin.readline()):
        return 0
    worker_config = json.loads(line)
    clock, context = Clock(worker_config["clock_zero_s"]), zmq.Context()
    signal.signal(signal.SIGTERM, lambda *_: clock.stopping.set())
    threading.Thread(target=_exit_when_stdin_closes, args=[clock], daemon=True).start()
    uplink, exit_code = Uplink(context, worker_config["inlet"], worker_config["address"], clock), 0
    try:
        import_module(f"pdstream.daemon.workers.{role}").run(name, worker_config, uplink, clock)
    except Exception as error:
        if os.environ.get("PDSTREAM_TRACEBACK"):
            raise
        uplink.report({"last_words": describe_error(error)})
        exit_code = 1
    uplink.close()
    context.term()
    return exit_code


def _exit_when_stdin_closes(clock: Clock) -> None:
    os.read(sys.stdin.fileno(), 1)
    clock.stopping.set()
    time.sleep(EXIT_TIMEOUT_S)
    os._exit(0)


if __name__ == "__main__":
    # Not `sys.exit`: a thread may still be inside a library.
    os._exit(main(*sys.argv[1:]))
