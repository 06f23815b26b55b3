"""Trains a small bundle of each pipeline on simulated people, and writes an input for each.

It is run once for a release, from the root of that release's clone, before the snapshots are taken:

    python -m tests.released.make_bundles tests/fixtures/release-VERSION

It uses generators that import internal modules. So no test may import it.
"""

import gzip
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from harness import synthetic_clips, synthetic_visits
from harness.support import simulated_forces, write_walk
from pdstream_devices.insole.walker import BRISK, simulate_walk
from tests import imu_walks

PEOPLE = 16
SMALL_IVECTOR = "--gaussians 4 --dimension 6"
OPTIONS = {
    "insole": SMALL_IVECTOR,
    "visibility": "",
    "inceptoformer": "--epochs 8 --epoch-segments 512",
    "imu": SMALL_IVECTOR,
    "speech": SMALL_IVECTOR,
    "handwriting": SMALL_IVECTOR,
    "video": "",
    "multimodal": SMALL_IVECTOR,
}


def write_insoles(path, impairment, seed, duration_s=24):
    gait = replace(
        BRISK,
        stride_time_s=np.random.default_rng(seed).uniform(1.0, 1.2),
        swing_share=0.37 - 0.012 * impairment,
        flat_footedness=0.25 + 0.06 * impairment,
    )
    write_walk(path, simulated_forces(duration_s, gait, seed))


def write_feet(path, impairment, seed, strides=18):
    random = np.random.default_rng(seed)
    samples = imu_walks.walking(strides, 1.2 - 0.08 * impairment, random.uniform(1.0, 1.2))
    samples += random.normal(0, imu_walks.NOISE * 2, samples.shape)
    write_motion(path, samples)


def write_motion(path, samples):
    names = [
        f"{foot}_{sensor}_{axis} [{unit}]"
        for foot in ("left", "right")
        for sensor, unit in (("accel", "m/s^2"), ("gyro", "deg/s"))
        for axis in "xyz"
    ]
    rows, header = np.c_[np.arange(len(samples)) / 100, samples], ",".join(["time [s]", *names])
    np.savetxt(path, rows, fmt="%.3f", delimiter=",", header=header, comments="")


def write_voice(path, impairment, seed):
    # The generator's fastest syllables give no visibility graph.
    synthetic_visits.write_voice(path, impairment + 1.5, seed)


def write_clip(path, severity, seed):
    random = np.random.default_rng(seed)
    walker, *_ = synthetic_clips.drawn_person(severity, random)
    scene = synthetic_clips.drawn_scene(random, (160, 120), 15)
    synthetic_clips.write_clip(path, [walker], scene, 24)


TASKS = {
    "insole": ("walk.txt", write_insoles),
    "imu": ("feet.csv", write_feet),
    "speech": ("syllables.wav", write_voice),
    "handwriting": ("spiral.txt", synthetic_visits.write_spiral),
}


def write_cohort(folder):
    """A manifest for each pipeline. The groups overlap, so that no probability is saturated."""
    random, rows = np.random.default_rng(0), {modality: [] for modality in TASKS}
    for person, stage in enumerate([0, 2, 0, 3] * (PEOPLE // 4)):
        for modality, (name, write) in TASKS.items():
            file = f"p{person:02}_{name}"
            write(folder / file, 0.7 * stage - 0.9 + random.normal(0, 0.6), person)
            group = "pd" if stage else "control"
            rows[modality].append(f"{file},p{person:02},{group},{stage},{modality}")
    rows["multimodal"] = [row for own in rows.values() for row in own]
    rows["visibility"] = rows["insole"] + rows["imu"] + rows["speech"]
    rows["inceptoformer"] = rows["insole"]
    for pipeline, own in rows.items():
        lines = ["file,person,group,hoehn_yahr,modality", *own]
        (folder / f"{pipeline}.csv").write_text("\n".join(lines) + "\n")
    manifest, _ = synthetic_clips.write_rated_cohort(folder, people=24, seed=10)
    manifest.rename(folder / "video.csv")


def write_inputs(folder, scratch):
    """One more person, between the two groups. Each input outlasts its pipeline's memory."""
    write_insoles(scratch / "walk.txt", 0.0, seed=100, duration_s=40)
    write_feet(scratch / "feet.csv", 0.0, seed=100, strides=34)
    # These two are for the events that they cause: a turn, a freeze, and a change of gait.
    turning = imu_walks.walking(12, turns_deg={6: 60, 7: 60})
    freezing = [turning, imu_walks.trembling(5), imu_walks.walking(5)]
    write_motion(scratch / "freezing.csv", np.vstack(freezing))
    gait = replace(BRISK, swing_share=0.37, flat_footedness=0.25)
    legs = [(gait, 40), (replace(gait, stride_time_s=1.18), 45)]
    write_walk(scratch / "slowing.txt", simulate_walk(legs, seed=100).samples)
    for name in ("walk.txt", "feet.csv", "freezing.csv", "slowing.txt"):
        (folder / f"{name}.gz").write_bytes(gzip.compress((scratch / name).read_bytes(), mtime=0))
    sounds = []
    for seed, impairment in enumerate([0.0, 0.4, -0.3, 0.2], 100):
        write_voice(scratch / "syllables.wav", impairment, seed)
        sounds.append(soundfile.read(scratch / "syllables.wav")[0])
    soundfile.write(folder / "syllables.flac", np.concatenate(sounds), 16_000)
    spirals = [synthetic_visits.spiral_rows(11, seed=seed) for seed in range(100, 104)]
    for number, rows in enumerate(spirals):
        rows[:, 5] += 11_200 * number
    np.savetxt(folder / "spiral.txt", np.vstack(spirals), fmt="%d", delimiter=";")
    # Silhouettes, because decoders of video do not all give the same pixels.
    write_clip(scratch / "clip.mp4", 0.15, seed=100)
    run("replay clip.mp4 --speed max --record silhouettes.mcap", scratch)
    shutil.copyfile(scratch / "silhouettes.mcap", folder / "silhouettes.mcap")


def run(arguments, folder):
    command = [sys.executable, "-m", "pdstream", *arguments.split()]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def main(release):
    (release / "inputs").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        write_cohort(scratch)
        write_inputs(release / "inputs", scratch)
        for pipeline, options in OPTIONS.items():
            fixed = f"--pipeline {pipeline} --out {pipeline} --folds 2 --jobs 1 --credit Simulated"
            run(f"train {pipeline}.csv {fixed} {options}", scratch)
            shutil.copytree(scratch / pipeline, release / "bundles" / pipeline)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
