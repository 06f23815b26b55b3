"""A synthetic cohort of visits: a walk, syllables and a spiral each. It models no real person."""

from dataclasses import replace

import numpy as np
import soundfile

from harness import speech_sounds
from harness.support import simulated_forces, write_walk
from pdstream_devices.insole.walker import BRISK

# How far apart the groups are in each modality, in standard deviations. Alone, that is AUC 0.84.
SEPARATION = 1.4


def write_gait(path, impairment, seed):
    gait = replace(
        BRISK, swing_share=0.37 - 0.012 * impairment, flat_footedness=0.25 + 0.06 * impairment
    )
    write_walk(path, simulated_forces(13, gait, seed))


def write_voice(path, impairment, seed):
    """/a/ and /i/ in turn. With impairment they draw together, and slow down."""
    corners_hz = np.array([speech_sounds.A, speech_sounds.I])
    middle_hz = corners_hz.mean(axis=0)
    formants_hz = middle_hz + (corners_hz - middle_hz) * (0.7 - 0.12 * impairment)
    cycles = (4.5 - 0.3 * impairment) * speech_sounds.times_s(7)
    vowels = [speech_sounds.vowel(7, formants_hz=each) for each in formants_hz]
    sound = np.where(cycles % 2 < 1, *vowels) * np.clip(3 * np.sin(2 * np.pi * cycles), 0, 1)
    soundfile.write(path, sound + np.random.default_rng(seed).normal(0, 3e-4, len(sound)), 16_000)


def spiral_rows(duration_s, impairment=0.0, seed=0):
    """Columns of the spiral text format: x, y, z, pressure, grip angle, time in ms, test."""
    t, random = np.arange(duration_s * 125 + 1) / 125, np.random.default_rng(seed)
    tremor = 4 * np.exp(0.4 * impairment) * np.sin(2 * np.pi * 5 * t + random.uniform(0, 7))
    path = 2000 + 2000j + (500 + 60 * t + tremor) * np.exp(1j * t) + random.normal(0, 0.3, len(t))
    pressure = 700 + 50 * np.sin(t) + random.normal(0, 1, len(t))
    columns = path.real, path.imag, 0, pressure, 900 + 30 * np.sin(t / 2), 1000 * t, 0
    return np.rint(np.column_stack(np.broadcast_arrays(*columns)))


def write_spiral(path, impairment, seed):
    np.savetxt(path, spiral_rows(11, impairment, seed), fmt="%d", delimiter=";")


TASKS = {
    "gait": ("walk.txt", write_gait),
    "speech": ("syllables.wav", write_voice),
    "handwriting": ("spiral.txt", write_spiral),
}


def write_visits(folder, people, seed=0):
    """Each modality has the group's shift, and a noise of its own for each person."""
    random, rows = np.random.default_rng(seed), ["file,person,group,modality"]
    for person in range(people):
        group = ("control", "pd")[person % 2]
        for modality, (name, write) in TASKS.items():
            impairment = SEPARATION * (person % 2 - 0.5) + random.normal()
            write(folder / f"p{person:02}_{name}", impairment, person)
            rows.append(f"p{person:02}_{name},p{person:02},{group},{modality}")
    (folder / "manifest.csv").write_text("\n".join(rows) + "\n")
    return folder / "manifest.csv"
