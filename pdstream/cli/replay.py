import math
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import (
    Columns,
    Json,
    Keys,
    ModelFolder,
    PipelineName,
    Rate,
    Speed,
    Units,
    parse_speed,
)
from pdstream.cli.output import notice
from pdstream.errors import InputError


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
        bool, typer.Option("--wait", help="With --publish, start only once someone subscribes.")
    ] = False,
    keys: Keys = None,
    pipeline: PipelineName = None,
    model: ModelFolder = None,
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    as_json: Json = False,
) -> None:
    """Play a recording over the bus, to one estimate a second.

    Example: pdstream replay gaitpdb/GaPt03_01.txt --speed 4
    """
    from pdstream.cli.playback import show
    from pdstream.cli.view import one_line
    from pdstream.models.bundle import identify
    from pdstream.plugins import default_pipelines, pipeline_for
    from pdstream.recordings.excerpt import Excerpt
    from pdstream.recordings.mcap_format import Header
    from pdstream.recordings.mcap_writer import McapWriter
    from pdstream.recordings.options import ReadOptions
    from pdstream.recordings.replay import Replay
    from pdstream.scoring import bundle_for, chosen_name, estimator_for, open_visit

    times_real = parse_speed(speed)
    if (wait or keys) and not publish:
        raise InputError(f"{'--wait' if wait else '--keys'} needs --publish ENDPOINT.")
    if record and (record.exists() or not record.parent.is_dir()):
        cause = "exists already" if record.exists() else "its folder does not exist"
        raise InputError(f"{record}: {cause}. Record to another path.")
    pipeline = chosen_name(pipeline, model)
    recording, estimator = open_visit(paths, pipeline, ReadOptions(rate, columns, units)), None
    models = {}
    if pipeline or default_pipelines(recording.kinds):
        chosen = pipeline_for(recording, pipeline)
        bundle = model or bundle_for(recording, chosen)
        estimator = estimator_for(recording, chosen.name, bundle)
        models[chosen.name] = identify(bundle)
    else:
        notice(f"{recording.name}: no pipeline takes its data, so it plays with no estimates.")
    # Reading it through first means that a damaged file gives an error, and no estimates.
    span = recording.read_span(*estimator.pipeline.kinds if estimator else ())
    excerpt = Excerpt(span.origin_s, *_limits(start, end, span.end_s))
    with Replay(recording, estimator, times_real, excerpt) as playing, ExitStack() as stack:
        if publish:
            playing.publish(publish, keys, wait=wait)
        writer = None
        if record:
            header = Header(kinds=list(recording.kinds), visit=recording.visit, models=models)
            writer = stack.enter_context(closing(McapWriter(record, header)))
        duration_s = min(span.end_s, excerpt.end_s)
        for _ in show(playing.estimates(writer), recording.name, duration_s, as_json=as_json):
            pass
    if estimator and not as_json:
        what = "Whole recording" if start is None and end is None else "This stretch"
        print(f"{what}: {one_line(estimator.summary())}")


def _limits(start: float | None, end: float | None, duration_s: float) -> tuple[float, float]:
    if start and not start < duration_s:
        raise InputError(f"--start {start:g}: the recording ends at {duration_s:.0f} s.")
    if end is not None and not end > (start or 0):
        raise InputError(f"--end {end:g}: give a time after the start.")
    return start or -math.inf, math.inf if end is None else end
