"""Starts the dashboard for `web`, `run`, `replay` and `demo`."""

import math
import os
import signal
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pdstream.cli.output import notice

if TYPE_CHECKING:
    from pdstream.web.dashboard.server import ServerThread
    from pdstream.web.dashboard.state import DashboardSource


def announce(url: str, warning: str | None) -> None:
    notice(f"the dashboard is at {url}")
    if warning:
        notice(warning)
    # With no display, a text browser would take over the terminal.
    has_display = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if has_display and sys.stderr.isatty():
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


@contextmanager
def hosted(source: "DashboardSource", listen: str | None) -> Iterator["ServerThread"]:
    from pdstream.web.dashboard.listener import open_listener
    from pdstream.web.dashboard.server import ServerThread

    listener = open_listener(listen)
    with ServerThread(source, listener) as server:
        announce(listener.url, listener.warning)
        yield server


def serve_until_stopped(server: "ServerThread", duration_s: float = math.inf) -> None:
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    if math.isfinite(duration_s):
        timer = threading.Timer(duration_s, stopping.set)
        timer.daemon = True
        timer.start()
    server.wait(stopping)


def attach(
    bus: str,
    control: str,
    keys: Path | None,
    station: str | None,
    listen: str | None,
    duration_s: float = math.inf,
) -> None:
    from pdstream.web.dashboard.station import LiveStation

    source = LiveStation(bus, control, keys, station)
    source.check_choice()
    with hosted(source, listen) as server:
        serve_until_stopped(server, duration_s)
