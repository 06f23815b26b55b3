"""The commands that play a recording, real or simulated: `replay` and `demo`."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdstream.cli.options import (
    Columns,
    Json,
    Keys,
    Layout,
    Listen,
    Make,
    ModelFolder,
    PipelineName,
    Placement,
    Rate,
    Speed,
    Units,
    Web,
    check_listen,
    parse_speed,
)
from pdstream.cli.output import notice
from pdstream.core.errors import InputError

if TYPE_CHECKING:
    from pdstream.bus.wire import Message

# The summary compares this many seconds at the end of each half, when the estimate has settled.
SETTLED_S = 10
# How long it waits for a page to open, and for the page to show the end.
OPENING_S, CLOSING_S = 10.0, 1.5


def demo(
    speed: Speed = "4", web: Web = False, listen: Listen = None, as_json: Json = False
) -> None:
    """Watch the estimate follow a simulated walker. Needs no file and no network.

    Example: pdstream demo
    """
    from statistics import fmean

    from pdstream.cli.dashboard import hosted
    from pdstream.cli.demo_source import DURATION_S, STORY, demo_recording
    from pdstream.cli.view import show_estimates
    from pdstream.models.bundle import model_summary
    from pdstream.scoring.replay import Replay
    from pdstream.scoring.score import estimator_for
    from pdstream.web.dashboard.playback import Playback, ReplayInfo

    check_listen(web, listen)
    recording = demo_recording(parse_speed(speed))
    estimator = estimator_for(recording, None, None)
    say = notice if as_json else print
    say(f"{STORY} Speed: {speed}{'' if speed == 'max' else 'x'}.")
    with ExitStack() as stack:
        page = None
        if web:
            models = {estimator.pipeline.name: model_summary(estimator.pipeline.shipped_bundle)}
            page = Playback(ReplayInfo(STORY, models, speed=parse_speed(speed), end_s=DURATION_S))
            stack.enter_context(hosted(page, listen)).has_client.wait(OPENING_S)
        with Replay(recording, estimator, math.inf) as playing:
            messages = playing.estimates(tap=page.buffer.add if page else None)
            estimates = list(show_estimates(messages, recording.name, DURATION_S, as_json=as_json))
        if page:
            page.skip_to_end()
            time.sleep(CLOSING_S)
    half = len(estimates) // 2
    first, second = (
        fmean(estimate.severity for estimate in part[-SETTLED_S:] if estimate.severity is not None)
        for part in (estimates[:half], estimates[half:])
    )
    say(
        f"Summary (simulated data, real model): severity {first:.1f} at the end of the first "
        f"half, and {second:.1f} at the end of the second."
    )


def replay(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="A recording; for a fused pipeline, the files of a visit."
        ),
    ],
    speed: Speed = "1",
    start: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Begin after this second.")
    ] = None,
    end: Annotated[float | None, typer.Option(metavar="S", help="Stop at this second.")] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write it all to a new MCAP file.")
    ] = None,
    publish: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Open the bus to other programs.")
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="With --publish or --lsl, wait for a subscriber.")
    ] = False,
    lsl: Annotated[
        bool, typer.Option("--lsl", help="Open LSL outlets, which anyone on the network can read.")
    ] = False,
    keys: Keys = None,
    pipeline: PipelineName = None,
    model: ModelFolder = None,
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    layout: Layout = None,
    make: Make = None,
    placement: Placement = None,
    web: Web = False,
    listen: Listen = None,
    as_json: Json = False,
) -> None:
    """Play a recording over the bus, to one estimate a second.

    Example: pdstream replay gaitpdb/GaPt03_01.txt --speed 4
    """
    from pdstream.cli.dashboard import hosted, serve_until_stopped
    from pdstream.cli.view import one_line, show_estimates
    from pdstream.core.extras import require_extra
    from pdstream.kinds.registry import default_pipelines
    from pdstream.lsl.replay import replay_outlets
    from pdstream.models.bundle import identify, model_summary
    from pdstream.recordings.formats.mcap.schema import RecordingHeader
    from pdstream.recordings.formats.mcap.writer import McapWriter
    from pdstream.recordings.options import ReadOptions
    from pdstream.scoring.replay import Excerpt, Replay
    from pdstream.scoring.score import (
        bundle_for,
        chosen_name,
        estimator_for,
        open_visit,
        pipeline_for,
    )
    from pdstream.web.dashboard.playback import Playback, ReplayInfo

    check_listen(web, listen)
    times_real = parse_speed(speed)
    if wait and not (publish or lsl):
        raise InputError("--wait needs --publish ENDPOINT, or --lsl.")
    if keys and not publish:
        raise InputError("--keys needs --publish ENDPOINT.")
    if lsl:
        require_extra("lsl", "--lsl")
    if record and (record.exists() or not record.parent.is_dir()):
        cause = "exists already" if record.exists() else "its folder does not exist"
        raise InputError(f"{record}: {cause}. Record to another path.")
    pipeline = chosen_name(pipeline, model)
    reading = ReadOptions(rate, columns, units, layout, make, placement)
    recording, estimator = open_visit(paths, pipeline, reading), None
    bundles = {}
    if pipeline or default_pipelines(recording.kinds):
        chosen = pipeline_for(recording, pipeline)
        bundle = model or bundle_for(recording, chosen)
        estimator = estimator_for(recording, chosen.name, bundle)
        bundles[chosen.name] = bundle
    else:
        notice(f"{recording.name}: no pipeline takes its data, so it plays with no estimates.")
    # Reading it through first means that a damaged file gives an error, and no estimates.
    span = recording.read_span(*estimator.pipeline.kinds if estimator else ())
    excerpt = Excerpt(span.origin_s, *_limits(start, end, span.end_s))
    duration_s = min(span.end_s, excerpt.end_s)
    with ExitStack() as serving:
        with Replay(recording, estimator, times_real, excerpt) as playing, ExitStack() as stack:
            taps: list[Callable[[Message], None]] = []
            server, writer = None, None
            if web:
                options = {"pipeline": pipeline, "model": model, "rate": rate}
                options |= {"columns": columns, "units": units, "layout": reading.layout}
                options |= {"make": make, "placement": placement}
                given = [f"--{name}={value}" for name, value in options.items() if value]
                given += ["--together"] if len(paths) > 1 or paths[0].is_dir() else []
                page = Playback(
                    ReplayInfo(
                        " + ".join(path.name for path in paths),
                        {name: model_summary(folder) for name, folder in bundles.items()},
                        recording.visit,
                        times_real,
                        start or 0.0,
                        duration_s,
                        playing.fast_forward,
                        [*(str(path.absolute()) for path in paths), *given],
                    )
                )
                taps.append(page.buffer.add)
                server = serving.enter_context(hosted(page, listen))
            if lsl:
                taps.append(stack.enter_context(replay_outlets(recording, bundles, wait=wait)))
            if publish:
                playing.publish(publish, keys, wait=wait)
            if record:
                models = {name: identify(folder) for name, folder in bundles.items()}
                header = RecordingHeader(
                    kinds=list(recording.kinds), visit=recording.visit, models=models
                )
                writer = stack.enter_context(closing(McapWriter(record, header)))
            estimates = playing.estimates(writer, partial(_tap_all, taps))
            for _ in show_estimates(estimates, recording.name, duration_s, as_json=as_json):
                pass
        if estimator and not as_json:
            what = "Whole recording" if start is None and end is None else "This stretch"
            print(f"{what}: {one_line(estimator.summary())}", flush=True)
        if server:
            notice("the replay has ended. Its page stays open until Ctrl-C.")
            serve_until_stopped(server)


def _tap_all(taps: list[Callable[["Message"], None]], message: "Message") -> None:
    for tap in taps:
        tap(message)


def _limits(start: float | None, end: float | None, duration_s: float) -> tuple[float, float]:
    if start and not start < duration_s:
        raise InputError(f"--start {start:g}: the recording ends at {duration_s:.0f} s.")
    if end is not None and not end > (start or 0):
        raise InputError(f"--end {end:g}: give a time after the start.")
    return start or -math.inf, math.inf if end is None else end
