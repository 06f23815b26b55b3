"""The `run` command."""

import logging
import math
import os
import signal
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import ConfigFile, Json, Listen, StationName, Web, check_listen
from pdstream.cli.output import notice
from pdstream.core.errors import InputError, PdstreamError


def run(
    config_file: ConfigFile = None,
    duration: Annotated[
        float, typer.Option(metavar="S", show_default=False, help="Stop after this many seconds.")
    ] = math.inf,
    web: Web = False,
    listen: Listen = None,
    station: StationName = None,
    as_json: Json = False,
) -> None:
    """Stream, analyse and record the devices of config.toml, until stopped.

    Example: pdstream run --duration 30
    """
    from pdstream.bus.wire import Message
    from pdstream.cli.background import BackgroundConsumer, BackgroundLogHandler
    from pdstream.cli.dashboard import announce, attach
    from pdstream.cli.view import show_estimates, show_stations
    from pdstream.core.clock import Clock
    from pdstream.daemon.config.load import DEFAULT_PATH, choose_station, load_stations
    from pdstream.daemon.service import Daemon
    from pdstream.web.dashboard import child

    if not duration > 0:
        raise InputError(f"--duration {duration:g}: give a positive number of seconds.")
    check_listen(web, listen)
    if station is not None and not web:
        raise InputError("--station chooses the dashboard's, and needs --web. All of them run.")
    configs = load_stations(config_file or DEFAULT_PATH)
    config = choose_station({c.station: c for c in configs}, station) if web else configs[0]
    address = config.bus.publish, config.bus.control, config.keys, station
    if web and _is_running(config.bus.control, config.keys):
        notice("this config's daemon is running already, so only its dashboard is started.")
        attach(*address, listen, duration)
        return
    clock = Clock()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # Under `nohup`, a hang-up stays ignored.
        if hasattr(signal, name) and (name != "SIGHUP" or not signal.getsignal(signal.SIGHUP)):
            signal.signal(getattr(signal, name), lambda *_: clock.stopping.set())

    def display(estimates: Iterator[Message]) -> None:
        try:
            if len(configs) > 1 and not as_json and sys.stdout.isatty():
                show_stations(estimates)
            else:
                deque(
                    show_estimates(estimates, f"station {config.station}", None, as_json=as_json), 0
                )
        except BrokenPipeError:
            clock.stopping.set()
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    log, logger = BackgroundLogHandler(), logging.getLogger("pdstream")
    logger.handlers, logger.level = [log], logging.INFO
    with Daemon(configs, clock) as daemon, ExitStack() as stack:
        if web:
            announce(*stack.enter_context(child.started(*address, listen)))
        screen = BackgroundConsumer(display)
        daemon.run(screen.put, duration)
    if not all([screen.close(), log.lines.close()]):
        # Python cannot shut down while a thread is stuck in a write.
        os._exit(0)


def _is_running(control: str, keys: Path | None) -> bool:
    from pdstream.bus.control import ask

    try:
        return bool(ask(control, keys, {"command": "status"}, timeout_s=0.5))
    except PdstreamError:
        return False
