"""Shows estimates on the terminal: as lines, as live panels, or as a table of stations."""

import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from pdstream.bus.wire import Message
from pdstream.cli.output import print_json
from pdstream.core.estimate import Estimate
from pdstream.core.estimate_text import SCALES, probability_text, severity_text, sources_text
from pdstream.core.measures import described
from pdstream.web.readouts import scale_top

BARS = "▁▂▃▄▅▆▇█"
TRACE_S, STALE_S = 50, 3
FOOTER = "research instrument, not a medical device"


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


def as_printed(estimate: Estimate, simulated: bool) -> dict[str, Any]:
    """An estimate as `--json` prints it."""
    return estimate.to_dict() | ({"simulated": True} if simulated else {})


def one_line(estimate: Estimate) -> str:
    notes = "".join(f". Note: {note}" for note in estimate.notes)
    if estimate.state == "no_model":
        measures = (" ".join(described(*each)) for each in estimate.measures.items())
        return ". ".join([_withheld(estimate), *measures]) + notes
    if estimate.state != "ok":
        return _withheld(estimate) + notes
    probability = probability_text(estimate.pd_probability)
    numbers = f"severity {severity_text(estimate)}, PD probability {probability}"
    sources = f" from {sources_text(estimate)}" if estimate.modalities else ""
    return f"{numbers} [{_label(estimate)}]{sources}{notes}"


class LiveView:
    """A terminal panel with the newest estimate, above a trace of those before."""

    def __init__(self, title: str, duration_s: float | None) -> None:
        self._title, self._duration_s = title, duration_s
        self._trace: deque[str] = deque(maxlen=TRACE_S)

    def push(self, estimate: Estimate, *, simulated: bool = False, brief: bool = False) -> Panel:
        """Adds an estimate and returns the panel.

        `brief` lets several pipelines fit on one screen.
        """
        self._trace.append(_bar(estimate))
        rows = Table.grid(padding=(0, 2))
        rows.add_column(style="dim", min_width=18)
        whole = f" of {self._duration_s:.0f} s" if self._duration_s else ""
        rows.add_row("Time", f"{estimate.t:.0f} s{whole}")
        if estimate.state == "ok":
            headline = Text(f"Severity {severity_text(estimate)}", "bold")
            rows.add_row("PD probability", probability_text(estimate.pd_probability))
        elif estimate.state == "no_model":
            headline = Text(f"No estimate: {estimate.reason}", "bold")
        else:
            headline = Text(f"No estimate. {_withheld(estimate)}", "bold yellow")
        if estimate.modalities:
            rows.add_row("From", sources_text(estimate))
        if estimate.stages:
            rows.add_row("Stages", "   ".join(f"{s}: {p:.0%}" for s, p in estimate.stages.items()))
        rows.add_row(f"Last {TRACE_S} s", "".join(self._trace))
        for name, value in estimate.measures.items():
            rows.add_row(*described(name, value))
        label = Text(_label(estimate) + (", simulated data" if simulated else ""), "dim")
        notes = [Text(note, "yellow") for note in estimate.notes]
        details = ["".join(self._trace)] if brief else ["", rows]
        body = Group(headline, label, *notes, *details)
        title = Text(f"{estimate.pipeline}: {self._title}")
        return Panel(body, title=title, subtitle=FOOTER, width=78)


class StationRow(NamedTuple):
    """A pipeline's newest estimate and when it came, for the table of stations."""

    estimate: Estimate
    simulated: bool
    heard_s: float


def stations_table(newest: dict[str, StationRow]) -> Table:
    table = Table("Station", "Pipeline", "Time", "Estimate", box=None, caption=FOOTER)
    for _, (estimate, simulated, heard_s) in sorted(newest.copy().items()):
        is_fresh = time.monotonic() - heard_s < STALE_S
        prefix = "simulated: " if simulated else ""
        text = Text(prefix + one_line(estimate) if is_fresh else "none lately")
        style = "" if is_fresh and estimate.state == "ok" else "yellow"
        table.add_row(estimate.station, estimate.pipeline, f"{estimate.t:.0f} s", text, style=style)
    return table


def _withheld(estimate: Estimate) -> str:
    return f"{estimate.state.replace('_', ' ')} ({estimate.reason})"


def _label(estimate: Estimate) -> str:
    if estimate.state == "no_model":
        return "measures only"
    return f"{SCALES.get(estimate.scale or '', 'no scale')}, {estimate.evidence}"


def _bar(estimate: Estimate) -> str:
    if estimate.severity is None:
        return "·"
    top = scale_top(estimate)
    return BARS[round(estimate.severity / top * (len(BARS) - 1))]
