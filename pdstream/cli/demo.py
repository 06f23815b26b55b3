import math

from pdstream.cli.options import Json, Speed, parse_speed
from pdstream.cli.output import notice

# The summary compares this many seconds at the end of each half, when the estimate has settled.
SETTLED_S = 10


def demo(speed: Speed = "4", as_json: Json = False) -> None:
    """Watch the estimate follow a simulated walker. Needs no file and no network.

    Example: pdstream demo
    """
    from statistics import fmean

    from pdstream.cli.playback import show
    from pdstream.recordings.replay import Replay
    from pdstream.scoring import estimator_for
    from pdstream.simulation.demo import DURATION_S, STORY, demo_recording

    recording = demo_recording(parse_speed(speed))
    say = notice if as_json else print
    say(f"{STORY} Speed: {speed}{'x' * (speed != 'max')}.")
    with Replay(recording, estimator_for(recording, None, None), math.inf) as playing:
        estimates = list(show(playing.estimates(), recording.name, DURATION_S, as_json=as_json))
    half = len(estimates) // 2
    first, second = (
        fmean(estimate.severity for estimate in part[-SETTLED_S:] if estimate.severity is not None)
        for part in (estimates[:half], estimates[half:])
    )
    say(
        f"Summary (simulated data, real model): severity {first:.1f} at the end of the first "
        f"half, and {second:.1f} at the end of the second."
    )
