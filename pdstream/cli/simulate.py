"""The `simulate` command."""

import math
import signal
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdstream.cli.options import Columns, Layout, Make, Placement, Rate, Speed, Units, parse_speed
from pdstream.cli.output import notice
from pdstream.core.errors import InputError, PdstreamError

if TYPE_CHECKING:
    from pdstream.acquisition.driver import Device
    from pdstream.acquisition.simulation.firmware import Firmware
    from pdstream.acquisition.simulation.simulator import Fault
    from pdstream.recordings.options import ReadOptions

# At the end, how long a client gets to read the rest.
LINGER_S = 5.0
POLL_S = 0.05


def simulate(
    name: Annotated[str, typer.Argument(metavar="DEVICE", help="As named in config.toml.")],
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Play this once. Default: a generator."),
    ] = None,
    variant: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The model, the protocol or the kind of data."),
    ] = None,
    faults: Annotated[
        list[str] | None,
        typer.Option("--fault", metavar="NAME@S", help="Inject it at that second. Repeatable."),
    ] = None,
    drift_ppm: Annotated[
        float, typer.Option(metavar="N", min=-1e5, max=1e5, help="How fast its clock runs.")
    ] = 0,
    jitter_ms: Annotated[
        float, typer.Option(metavar="N", min=0, max=1e4, help="The link's longest delay.")
    ] = 0,
    loop: Annotated[bool, typer.Option("--loop", help="Play the file over and over.")] = False,
    speed: Speed = "1",
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    layout: Layout = None,
    make: Make = None,
    placement: Placement = None,
) -> None:
    """Play a device's side of the wire. It prints each unit's port, the left foot's first.

    Faults and drift go to the first unit.

    Example: pdstream simulate insole --from gaitpdb/GaPt03_01.txt --fault disconnect@30
    """
    from pdstream.acquisition.driver import load_device
    from pdstream.acquisition.simulation import terminal
    from pdstream.acquisition.simulation.simulator import LINK_FAULTS, Playhead, Served, Simulator
    from pdstream.acquisition.transports.link import SIMULATED
    from pdstream.core.clock import Clock
    from pdstream.core.extras import require_extra
    from pdstream.recordings.options import ReadOptions

    device, clock = load_device(name), Clock()
    if variant not in (None, *device.variants):
        raise InputError(f"--variant {variant}: choose from {', '.join(device.variants)}.")
    if math.isnan(drift_ppm + jitter_ms):
        raise InputError("--drift-ppm and --jitter-ms take numbers.")
    if device.extra and device.serve:
        require_extra(device.extra, f"simulate {name}")
    if not (device.serve or terminal.IS_AVAILABLE):
        raise PdstreamError('this system has no pseudo-terminals. Use port = "simulated" instead.')
    playhead = Playhead(clock, parse_speed(speed), loop or source is None)
    options = ReadOptions(rate, columns, units, layout, make, placement)
    first, *others = load_firmwares(device, source, variant or device.variants[0], options)
    planned = [_fault(text, (*LINK_FAULTS, *first.faults)) for text in faults or ()]
    jitter_s = jitter_ms / 1000
    simulators = [Simulator(first, playhead, planned, drift_ppm=drift_ppm, jitter_s=jitter_s)]
    simulators += [Simulator(other, playhead, jitter_s=jitter_s, seed=1) for other in others]
    signal.signal(signal.SIGTERM, lambda *_: clock.stopping.set())
    with ExitStack() as stack:
        served: Sequence[Served] = (
            [stack.enter_context(device.serve(simulator)) for simulator in simulators]
            if device.serve
            else stack.enter_context(terminal.terminals(simulators))
        )
        prefix = f"{SIMULATED}:" if device.probe else ""
        print(*(f"{prefix}{unit.port}" for unit in served), sep="\n", flush=True)
        what = f"{name} stream" if device.serve else name
        notice(f"a simulated {what}. It starts when a driver connects; Ctrl-C stops it.")
        while not clock.stopping.is_set() and not all(unit.is_finished for unit in served):
            clock.sleep(POLL_S)
        end_s = clock.now_s() + LINGER_S
        while not clock.stopping.wait(POLL_S) and clock.now_s() < end_s:
            if not any(unit.has_client for unit in served):
                break


def load_firmwares(
    device: "Device", source: Path | None, variant: str, options: "ReadOptions"
) -> "Sequence[Firmware]":
    """Builds the device's simulated units.

    A device takes only a path, so a file that needs options is handed over as a recording.
    """
    from pdstream.bus.wire import STATION, frame_message
    from pdstream.recordings.formats.mcap.schema import RecordingHeader
    from pdstream.recordings.formats.mcap.writer import McapWriter
    from pdstream.recordings.opening import read_frames
    from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions

    if options == DEFAULT_OPTIONS:
        return device.simulate(source, variant)
    if source is None:
        keys = {"layout": options.layout, "rate_hz": options.rate_hz}
        is_for_soles = (device.kind or variant) == "insole"
        if (
            device.generate
            and is_for_soles
            and options == ReadOptions(options.rate_hz, layout=options.layout)
        ):
            return device.generate(keys, variant)
        raise InputError(
            "options such as --columns and --units describe a file. Name it with --from."
        )
    kind = device.kind or variant
    frames = read_frames(source, kind, options)
    with tempfile.TemporaryDirectory() as folder:
        writer = McapWriter(Path(folder, f"{source.stem}.mcap"), RecordingHeader(kinds=[kind]))
        for sequence, frame in enumerate(frames):
            writer.write(frame_message(f"raw/{STATION}/{kind}", frame), sequence)
        writer.close()
        return device.simulate(writer.path, variant)


def _fault(text: str, known: tuple[str, ...]) -> "Fault":
    from pdstream.acquisition.simulation.simulator import Fault

    name, _, at = text.partition("@")
    try:
        if name in known and 0 <= float(at) < math.inf:
            return Fault(float(at), name)
    except ValueError:
        pass
    raise InputError(f"--fault {text}: write NAME@SECONDS, with one of {', '.join(known)}.")
