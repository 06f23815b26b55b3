"""The video pipeline on real and synthetic walkers: its accuracy, and its speed on one core."""

import benchmarks.one_core  # noqa: F401  # isort: skip

import statistics
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

import pdstream
from harness.counted_steps import COUNTED_STEPS_MIN
from harness.support import DATA, run_cli
from harness.synthetic_clips import write_clip, write_rated_cohort
from pdstream_devices.camera.scene import Scene, Walker

CLIP_S, TRAINED_ON, TRIED_ON = 30, 60, 60


def median_s(work) -> float:
    times_s = []
    for _ in range(5):
        began_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - began_s)
    return statistics.median(times_s)


def subtract_with_opencv(clip: Path) -> None:
    capture, subtractor = cv2.VideoCapture(str(clip)), cv2.createBackgroundSubtractorMOG2()
    while (picture := capture.read()[1]) is not None:
        subtractor.apply(picture)


def speed(folder: Path, rate_hz: float) -> None:
    clip = write_clip(folder / "walk.mp4", [Walker(step=0.25)], Scene(rate_hz=rate_hz), CLIP_S)
    own_s = median_s(lambda: pdstream.score(clip))
    peer_s = median_s(lambda: subtract_with_opencv(clip))
    print(
        f"320 by 240 at {rate_hz} Hz: {CLIP_S / own_s:.1f}x real time, in {own_s / peer_s:.2f}x "
        "the time of decoding with OpenCV's MOG2 alone",
        flush=True,
    )


def accuracy(folder: Path, model: Path, size: tuple[int, int], seed: int) -> None:
    truth = write_rated_cohort(folder, TRIED_ON, seed, size)[1]
    found = [(pdstream.score(clip, model=model), *known) for clip, known in truth.items()]
    errors = np.abs(
        [
            (
                100 * (each.measures["cadence_steps_min"] / walker.cadence_steps_min - 1),
                each.measures["trunk_inclination_deg"] - walker.stoop_deg,
                100 * (each.measures["step_size_heights"] / walker.step - 1),
            )
            for each, walker, _ in found
            if each.measures
        ]
    )
    print(f"{size[0]} by {size[1]}: {len(errors)} of {len(found)} measured")
    for name, own in zip(("cadence, %", "inclination, °", "step size, %"), errors.T, strict=True):
        print(f"  {name}: mean {own.mean():.2f}, worst {own.max():.2f}, {(own > 3).sum()} over 3")
    scored = [
        (each.severity, *each.interval, true) for each, _, true in found if each.state == "ok"
    ]
    given, low, high, true = np.array(scored).T
    r, coverage = np.corrcoef(given, true)[0, 1], np.mean((low <= true) & (true <= high))
    print(f"  severity of {len(scored)}: r {r:.3f}, {coverage:.0%} in their interval", flush=True)


def real_walks() -> None:
    errors = []
    for name, counted in COUNTED_STEPS_MIN.items():
        if not (clip := DATA / "video-walks" / name).exists():
            print(f"No {clip}. Set PDSTREAM_DATA to measure real walkers.")
            return
        summary = pdstream.score(clip)
        if cadence := summary.measures.get("cadence_steps_min"):
            errors.append(100 * abs(cadence / counted - 1))
        print(f"  {name}: counted {counted}, {summary.measures or summary.reason}")
    print(
        f"real walkers: {len(errors)} of {len(COUNTED_STEPS_MIN)} measured; cadence, %: "
        f"mean {np.mean(errors):.2f}, worst {np.max(errors):.2f}",
        flush=True,
    )


def main() -> None:
    real_walks()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for rate_hz in (15, 30):
            speed(folder, rate_hz)
        manifest = write_rated_cohort(folder, TRAINED_ON, 100, (320, 240))[0]
        run_cli("train", manifest, "--folds", 3, "--out", folder / "model").check_returncode()
        accuracy(folder, folder / "model", (320, 240), seed=101)
        accuracy(folder, folder / "model", (160, 120), seed=102)


if __name__ == "__main__":
    main()
