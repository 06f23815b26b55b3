"""Video files of simulated walkers, whose gait and severity are known."""

import cv2
import numpy as np

from pdstream_devices.camera.scene import Scene, Walker, film

CODECS = {".mp4": "mp4v", ".avi": "MJPG", ".mkv": "XVID"}


def write_pictures(path, pictures, scene):
    codec = cv2.VideoWriter_fourcc(*CODECS[path.suffix])
    writer = cv2.VideoWriter(str(path), codec, scene.rate_hz, scene.size)
    for picture in pictures:
        writer.write(picture)
    writer.release()
    return path


def write_clip(path, walkers, scene, duration_s):
    return write_pictures(path, film(walkers, scene, duration_s), scene)


def drawn_person(severity, random):
    """Stoop and step both follow a severity from 0 to 1, and each has a share of its own."""
    stoop, shuffle = np.clip(severity + random.normal(0, 0.12, 2), 0, 1)
    walker = Walker(
        cadence_steps_min=random.uniform(92, 120) + 15 * shuffle,
        step=0.42 - 0.27 * shuffle + random.normal(0, 0.01),
        stoop_deg=2 + 30 * stoop + random.normal(0, 1),
        arm_swing_deg=random.uniform(15, 25) * (1 - 0.7 * severity),
        elbow_back_deg=random.uniform(-5, 0.5 * 30 * stoop + 3),
        build=random.uniform(0.12, 0.17),
        height=random.uniform(0.55, 0.75),
        shirt=tuple(random.integers(20, 150, 3).tolist()),
        trousers=tuple(random.integers(15, 90, 3).tolist()),
        start=random.uniform(0.05, 0.3) + 1.35 * random.integers(2),
    )
    return walker, round(3 * stoop), round(6 * shuffle)


def drawn_scene(random, size, rate_hz):
    return Scene(
        size,
        rate_hz,
        wall=tuple(random.integers(165, 215, 3).tolist()),
        floor=tuple(random.integers(125, 175, 3).tolist()),
        noise=random.uniform(2, 6),
        floor_shadow=random.uniform(0.2, 0.45),
        wall_shadow=random.uniform(0, 0.15),
        seed=int(random.integers(2**31)),
    )


def write_rated_cohort(folder, people, seed, size=(160, 120), duration_s=8):
    """A third are controls. Gives the manifest, and each clip's walker and planted severity."""
    random, truth = np.random.default_rng(seed), {}
    rows = ["file,person,group,posture,foot_movement,motor_abnormality"]
    for person in range(people):
        is_control = person % 3 == 0
        severity = random.uniform(0, 0.1) if is_control else random.uniform(0.15, 1)
        walker, posture, feet = drawn_person(severity, random)
        scene = drawn_scene(random, size, 15)
        path = write_clip(folder / f"w{seed}_{person:02}.mp4", [walker], scene, duration_s)
        group, truth[path] = "control" if is_control else "pd", (walker, 50 * severity)
        rows.append(f"{path.name},{path.stem},{group},{posture},{feet},{50 * severity:.1f}")
    (folder / "manifest.csv").write_text("\n".join(rows) + "\n")
    return folder / "manifest.csv", truth
