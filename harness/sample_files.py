"""What the readers' tests share."""

import numpy as np
import pytest

from pdstream.core.errors import InputError
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import ReadOptions

SIGNALS = [f"{sensor}_{axis}" for sensor in ("acc", "gyr") for axis in "xyz"]
CALIBRATION = "2300,2250,2200\n1800,1750,1700\n1800,1700,1850\n"


def frames_of(path, **options):
    messages = open_recording(path, ReadOptions(**options)).messages()
    return [message.frame() for message in messages if message.is_raw]


def read(path, **options):
    frames = frames_of(path, **options)
    return frames[0].stream, np.vstack([frame.samples for frame in frames])


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        frames_of(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def foot_motion(count=600, seed=0):
    """In m/s² and degrees a second: at rest for half of each 100 samples, and then shaken."""
    is_moving = np.arange(count)[:, None] % 100 >= 50
    noise = np.random.default_rng(seed).normal(size=(count, 6))
    return np.array([0, 0, 9.81, 0, 0, 0]) + noise * np.repeat([8, 150], 3) * (is_moving + 0.002)


def write_table(path, names, values, delimiter=","):
    np.savetxt(path, values, "%.15g", delimiter, header=delimiter.join(names), comments="")
    return path


def write_counts(path, count=300, seed=0):
    """A Shimmer2R at rest by `CALIBRATION`, with noise."""
    noise = np.random.default_rng(seed).integers(-9, 9, (count, 6))
    counts = np.array([2050, 2000, 2200, 1800, 1700, 1850]) + noise
    path.parent.mkdir(exist_ok=True)
    counts.astype("<u2").tofile(path)
    return counts


def write_svc(path, rows, count=None):
    np.savetxt(path, rows, "%.10g", header=str(count or len(rows)), comments="")
    return path


def svc_rows(count=200):
    n = np.arange(count)
    steady = np.ones(count)
    return np.c_[
        4000 + 3 * n, 7000 - n, 10**8 + 8 * n, n % 50 < 40, 1350 * steady, 600 * steady, 500 + n
    ]


def spiral_text(times_ms, tests):
    rows = enumerate(zip(times_ms, tests, strict=True))
    return "".join(f"{200 + n};{300 - n};0;{n + 1};900;{ms};{test}\n" for n, (ms, test) in rows)
