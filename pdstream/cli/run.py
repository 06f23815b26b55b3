import logging
import math
import os
import signal
from collections.abc import Iterator
from typing import Annotated

import typer

from pdstream.cli.options import ConfigFile, Json
from pdstream.errors import InputError


def run(
    config_file: ConfigFile = None,
    duration: Annotated[
        float, typer.Option(metavar="S", show_default=False, help="Stop after this many seconds.")
    ] = math.inf,
    as_json: Json = False,
) -> None:
    """Stream, analyse and record the devices of config.toml, until stopped.

    Example: pdstream run --duration 30
    """
    from pdstream.bus.wire import Message
    from pdstream.cli.background import Background, BackgroundLog
    from pdstream.cli.playback import show
    from pdstream.clock import Clock
    from pdstream.daemon.config import DEFAULT_PATH, load_config
    from pdstream.daemon.service import Daemon

    if not duration > 0:
        raise InputError(f"--duration {duration:g}: give a positive number of seconds.")
    config, clock = load_config(config_file or DEFAULT_PATH), Clock()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # Under `nohup`, a hang-up stays ignored.
        if hasattr(signal, name) and (name != "SIGHUP" or not signal.getsignal(signal.SIGHUP)):
            signal.signal(getattr(signal, name), lambda *_: clock.stopping.set())

    def display(estimates: Iterator[Message]) -> None:
        try:
            for _ in show(estimates, f"station {config.station}", None, as_json=as_json):
                pass
        except BrokenPipeError:
            clock.stopping.set()
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    log, logger = BackgroundLog(), logging.getLogger("pdstream")
    logger.handlers, logger.level = [log], logging.INFO
    with Daemon(config, clock) as daemon:
        screen = Background(display)
        daemon.run(screen.put, duration)
    if not all([screen.close(), log.lines.close()]):
        # Python cannot shut down while a thread is stuck in a write.
        os._exit(0)
