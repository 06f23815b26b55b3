"""Shows a replay as it runs. Shared by `replay` and `demo`."""

import sys
from collections.abc import Iterable, Iterator

from rich.live import Live

from pdstream.bus.frames import Recording
from pdstream.cli.output import print_json
from pdstream.cli.view import LiveView, one_line
from pdstream.estimate import Estimate


def show(
    estimates: Iterable[Estimate], recording: Recording, duration_s: float, *, as_json: bool
) -> Iterator[Estimate]:
    """Passes each estimate on once it is shown."""
    simulated = recording.stream.simulated
    if as_json or not sys.stdout.isatty():
        for estimate in estimates:
            if as_json:
                print_json(estimate.to_dict() | ({"simulated": True} if simulated else {}))
            else:
                label = "  simulated" * simulated
                print(f"{estimate.t:5.0f} s{label}  {one_line(estimate)}", flush=True)
            yield estimate
        return
    view = LiveView(recording.name, duration_s)
    with Live("Preparing; the first run compiles for a few seconds.", auto_refresh=False) as live:
        live.refresh()
        for estimate in estimates:
            live.update(view.push(estimate), refresh=True)
            yield estimate
