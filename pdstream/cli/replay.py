from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import Json, ModelFolder, PipelineName, Speed, parse_speed
from pdstream.errors import InputError


def replay(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A recording.")],
    speed: Speed = "1",
    publish: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Open the bus to other programs.")
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="With --publish, start only once someone subscribes.")
    ] = False,
    pipeline: PipelineName = None,
    model: ModelFolder = None,
    as_json: Json = False,
) -> None:
    """Play a recording over the bus, to one estimate a second.

    Example: pdstream replay gaitpdb/GaPt03_01.txt --speed 4
    """
    from pdstream.cli.playback import show
    from pdstream.cli.view import one_line
    from pdstream.recordings.files import open_recording
    from pdstream.recordings.replay import Replay
    from pdstream.scoring import estimator_for

    times_real = parse_speed(speed)
    if wait and not publish:
        raise InputError("--wait needs --publish ENDPOINT.")
    recording = open_recording(path)
    # Reading it through first means that a damaged file gives an error, and no estimates.
    duration_s = recording.read_duration_s()
    estimator = estimator_for(recording, pipeline, model)
    with Replay(recording, estimator, times_real) as playing:
        if publish:
            playing.publish(publish, wait=wait)
        for _ in show(playing.estimates(), recording, duration_s, as_json=as_json):
            pass
    if not as_json:
        print(f"Whole recording: {one_line(estimator.summary())}")
