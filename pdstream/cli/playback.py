"""Shows estimates as they come. Shared by `run`, `replay` and `demo`."""

import sys
import time
from collections.abc import Iterable, Iterator
from functools import partial

from rich.console import Group, RenderableType
from rich.live import Live

from pdstream.bus.wire import Message
from pdstream.cli.output import print_json
from pdstream.cli.view import LiveView, StationRow, as_printed, one_line, stations_table
from pdstream.estimate import Estimate


def show_estimates(
    messages: Iterable[Message], title: str, duration_s: float | None, *, as_json: bool
) -> Iterator[Estimate]:
    """Shows each estimate, and then yields it."""
    if as_json or not sys.stdout.isatty():
        for message in messages:
            estimate, simulated = Estimate.from_dict(message.body), message.body["simulated"]
            if as_json:
                print_json(as_printed(estimate, simulated))
            else:
                label = "  simulated" if simulated else ""
                place = f"{estimate.station} " if estimate.station else ""
                line = f"{place}{estimate.pipeline}: {one_line(estimate)}"
                print(f"{estimate.t:5.0f} s{label}  {line}", flush=True)
            yield estimate
        return
    views: dict[str, tuple[object, LiveView]] = {}
    panels: dict[str, RenderableType] = {}
    with Live("Preparing; the first run compiles for a few seconds.", auto_refresh=False) as live:
        live.refresh()
        for message in messages:
            estimate, visit = Estimate.from_dict(message.body), message.body["visit"]
            name = estimate.pipeline
            # A new visit starts with an empty trace.
            if name not in views or views[name][0] != visit:
                views[name] = visit, LiveView(title, duration_s)
            simulated, brief = message.body["simulated"], len(views) > 1
            panels[name] = views[name][1].push(estimate, simulated=simulated, brief=brief)
            live.update(Group(*panels.values()), refresh=True)
            yield estimate


def show_stations(messages: Iterable[Message]) -> None:
    """Shows a live table on a terminal, with a row for each pipeline of each station."""
    newest: dict[str, StationRow] = {}
    # It redraws by itself, so that a number goes when nothing follows it.
    with Live(get_renderable=partial(stations_table, newest), refresh_per_second=2):
        for message in messages:
            estimate = Estimate.from_dict(message.body)
            newest[message.topic] = StationRow(
                estimate, message.body["simulated"], time.monotonic()
            )
