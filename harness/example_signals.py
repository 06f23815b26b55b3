"""A simulated signal of each kind, on which a shipped model gives a number."""

from functools import cache

import numpy as np

from harness import speech_sounds
from harness.support import simulated_forces
from harness.synthetic_visits import spiral_rows
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.core.plugins import load_pipeline
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import INSOLES
from pdstream.kinds.pen import PEN_AXES
from pdstream.kinds.video.silhouettes import SilhouetteExtractor
from pdstream.recordings.formats.video import STREAM
from pdstream_devices.camera.scene import Scene, Walker, film
from pdstream_devices.egait import motion

PEN_UNITS = ("s", "count", "count", "full_scale", "full_scale", "rad", "rad", "flag", "flag")


def walk(duration_s):
    return Frame(INSOLES, 0.0, simulated_forces(duration_s))


def feet(duration_s):
    samples = np.hstack(motion.simulate_feet())[: round((duration_s + 0.5) * motion.RATE_HZ)]
    return Frame(imu_stream(motion.RATE_HZ), 0.0, samples)


def voice(duration_s):
    return Frame(AUDIO, 0.0, speech_sounds.syllables(duration_s + 0.5, 4)[:, None])


def spiral(duration_s):
    x, y, _, pressure, grip, times_ms, _ = spiral_rows(duration_s).T
    columns = times_ms / 1000, x, y, 0, pressure / 1023, grip / 1000, 0.9, 1, 0
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return Frame(Stream("pen", IRREGULAR, ("time", *PEN_AXES), PEN_UNITS), 0.0, rows)


@cache
def silhouettes(duration_s):
    source, scene = SilhouetteExtractor(), Scene(size=(160, 120))
    pictures = film([Walker(step=0.2, height=0.5, start=0.1)], scene, duration_s + 0.2)
    seen = [
        s for n, picture in enumerate(pictures) for s in source.push(n / scene.rate_hz, picture)
    ]
    return Frame(STREAM, 0.0, np.array([each.row() for each in seen]))


def example_signal(pipeline_name, duration_s):
    makers = {"insole": walk, "imu": feet, "audio": voice, "pen": spiral, "video": silhouettes}
    return makers[load_pipeline(pipeline_name).kinds[0]](duration_s)
