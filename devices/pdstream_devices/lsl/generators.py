"""What a simulated stream plays. None of it models a real person."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.bus.frames import AUDIO, IRREGULAR, Stream, imu_stream
from pdstream.errors import InputError
from pdstream.recordings.files import read_frames, with_gaps

WALK_S = 60
EEG = Stream("eeg", 250.0, ("Fz", "Cz", "Pz", "Oz"), ("microvolts",) * 4)
ALPHA_HZ, ALPHA_UV = 10, 20
TONE_RATE_HZ, TONE_HZ, TONE_HEIGHT = 22_050.0, 220, 0.1
WAVE_S, NOISE_SHARE = 4, 0.1


def read_signal(path: Path, kind: str) -> tuple[Stream, Floats]:
    frames = read_frames(path, kind)
    if frames[0].stream.rate_hz == IRREGULAR:
        raise InputError(f"{path}: its {kind} data is uneven. Play it with `replay --lsl`.")
    return frames[0].stream, with_gaps(frames)


def generate(kind: str) -> tuple[Stream, Floats]:
    """Generates a signal of the given kind, which models no real person.

    It is the walk of another device's simulator, a tone, or for any other kind an alpha rhythm.
    """
    # Each takes a while to load.
    if kind == "insole":
        from pdstream_devices.insole.walker import BRISK, simulate_walk

        frame = simulate_walk([(BRISK, WALK_S)])
        return frame.stream, frame.samples
    if kind == "imu":
        from pdstream_devices.egait.hardware import RATE_HZ
        from pdstream_devices.egait.motion import simulate_feet

        return imu_stream(RATE_HZ, make="generated"), np.hstack(simulate_feet())
    if kind == "audio":
        return _wave(replace(AUDIO, rate_hz=TONE_RATE_HZ), TONE_HZ, TONE_HEIGHT)
    return _wave(replace(EEG, kind=kind), ALPHA_HZ, ALPHA_UV)


def _wave(stream: Stream, frequency_hz: float, height: float) -> tuple[Stream, Floats]:
    times_s = np.arange(WAVE_S * stream.rate_hz)[:, None] / stream.rate_hz
    noise = np.random.default_rng(0).normal(0, NOISE_SHARE, (len(times_s), len(stream.channels)))
    wave = np.sin(2 * np.pi * frequency_hz * times_s)
    return replace(stream, make="generated"), height * (wave + noise)
