"""Simulated foot sensors, differentiated numerically from a path that is known."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from harness.support import shipped_estimator
from pdstream.core.frames import Frame
from pdstream.kinds.imu import imu_stream
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import ReadOptions

GRAVITY = np.array([0, 0, 9.81])
MOVING_SHARE = 0.7
NOISE = [0.03] * 3 + [0.3] * 3


def standing(duration_s, rate_hz=100.0):
    at_rest = np.r_[GRAVITY, 0, 0, 0]
    noise = np.random.default_rng(1).normal(0, NOISE, (round(duration_s * rate_hz), 2, 6))
    return (at_rest + noise).reshape(-1, 12)


def walking(strides, length_m=1.3, time_s=1.1, rate_hz=100.0, turns_deg=None, rise_m=0.0):
    """Starts and ends at rest, with the left foot leading. `turns_deg` is by stride."""
    times_s = np.arange(round((strides + 1) * time_s * rate_hz)) / rate_hz
    feet = []
    for lag in (0.25, 0.75):
        position, (heading, pitch) = np.zeros((len(times_s), 3)), np.zeros((2, len(times_s)))
        for stride in range(strides):
            phase = np.clip((times_s / time_s - lag - stride) / MOVING_SHARE, 0, 1)
            done, arch = phase - np.sin(2 * np.pi * phase) / (2 * np.pi), np.sin(np.pi * phase) ** 2
            heading += np.radians((turns_deg or {}).get(stride, 0)) * done
            position += np.outer(length_m * done, [np.cos(heading[-1]), np.sin(heading[-1]), 0])
            position[:, 2] += 0.08 * length_m * arch**2 + rise_m * done
            pitch += 0.7 * length_m * np.sin(2 * np.pi * phase) * arch
        attitude = Rotation.from_euler("ZY", np.c_[heading, pitch])
        accel = np.gradient(np.gradient(position, axis=0), axis=0) * rate_hz**2 + GRAVITY
        rates = (attitude[:-2].inv() * attitude[2:]).as_rotvec(degrees=True) * rate_hz / 2
        feet += [attitude.inv().apply(accel) - GRAVITY, np.pad(rates, [(1, 1), (0, 0)])]
    return np.hstack(feet) + standing(len(times_s) / rate_hz, rate_hz)


def trembling(duration_s, hz=5.0, size_deg_s=60.0):
    """The heels bounce, and the feet go nowhere."""
    wave = np.sin(2 * np.pi * hz * np.arange(round(duration_s * 100)) / 100)
    foot = np.outer(wave, [size_deg_s / 60, 0, size_deg_s / 25, 0, size_deg_s, 0])
    return standing(duration_s) + np.hstack([foot, -foot])


def remounted(samples, seed):
    """Each sensor is turned its own way."""
    mountings = Rotation.random(2, np.random.default_rng(seed)).as_matrix()
    turned = np.einsum("fij,tfsj->tfsi", mountings, samples.reshape(-1, 2, 2, 3))
    return turned.reshape(samples.shape)


def scaled(samples, accel=1.0, gyro=1.0):
    return samples * np.tile(np.repeat([accel, gyro], 3), 2)


def estimate(samples, rate_hz=100.0, placement=""):
    """The shipped model's rolling estimates, its summary, and the events."""
    estimator = shipped_estimator("imu")
    results = estimator.push(Frame(replace(imu_stream(rate_hz), placement=placement), 0.0, samples))
    events = [event for result in results for event in result.events]
    return [result.estimate for result in results], estimator.summary(), events


def named(events, name):
    return [event for event in events if event["event"] == name]


def shanks(strides, time_s=1.1):
    """Each shank swings forward by 65° in 0.35 of a stride. The left lands at each whole stride."""
    legs = []
    for lag in (0.0, 0.5):
        phase = (np.arange(round(strides * time_s * 100)) / 100 / time_s - lag) % 1
        half_turns = np.interp(phase, [0, 0.65, 1], [0, 1, 2])
        pitch = np.radians(12.5 - 32.5 * np.cos(np.pi * half_turns))
        attitude = Rotation.from_euler("Y", pitch[:, None])
        ankle_m = np.outer(-0.6 * np.sin(pitch), [1, 0, 0])
        accel = np.gradient(np.gradient(ankle_m, axis=0), axis=0) * 100**2 + GRAVITY
        rates = np.outer(np.degrees(np.gradient(pitch)) * 100, [0, 1, 0])
        legs += [attitude.inv().apply(accel) - GRAVITY, rates]
    return np.hstack(legs) + standing(strides * time_s)


def recorded(path, **options):
    """The samples and the rate of a file, as `estimate` takes them."""
    frames = list(open_recording(path, ReadOptions(**options)).frames("imu"))
    return np.concatenate([frame.samples for frame in frames]), frames[0].stream.rate_hz
