"""The `demo` command."""

import math
import time
from contextlib import ExitStack

from pdstream.cli.options import Json, Listen, Speed, Web, check_listen, parse_speed
from pdstream.cli.output import notice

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
    from pdstream.cli.playback import show_estimates
    from pdstream.models.facts import model_summary
    from pdstream.recordings.replay import Replay
    from pdstream.scoring import estimator_for
    from pdstream.simulation.demo import DURATION_S, STORY, demo_recording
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
