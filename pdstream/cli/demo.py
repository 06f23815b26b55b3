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
    from pdstream.plugins import load_device
    from pdstream.recordings.replay import Replay
    from pdstream.scoring import estimator_for

    times_real = parse_speed(speed)
    device = load_device("insole")
    say = notice if as_json else print
    say(f"{device.demo_story} Speed: {speed}{'x' * (speed != 'max')}.")
    duration_s = device.demo.read_duration_s()
    with Replay(device.demo, estimator_for(device.demo, None, None), times_real) as playing:
        estimates = list(show(playing.estimates(), device.demo, duration_s, as_json=as_json))
    half = len(estimates) // 2
    first, second = (
        fmean(estimate.severity for estimate in part[-SETTLED_S:] if estimate.severity is not None)
        for part in (estimates[:half], estimates[half:])
    )
    say(
        f"Summary (simulated data, real model): severity {first:.1f} at the end of the first "
        f"half, and {second:.1f} at the end of the second."
    )
