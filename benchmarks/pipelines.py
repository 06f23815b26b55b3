"""How many times faster than real time each pipeline scores real recordings, on one core."""

import benchmarks.one_core  # noqa: F401  # isort: skip

import logging
import statistics
import time

from harness.support import DATA
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.scoring.score import summarise

WALK = DATA / "gaitpdb/GaPt03_01.txt"
FEET = DATA / "imu-mocap/imu_sample.csv.gz"
READING = DATA / "speech-italian/it_ehc01_s1_read_phrases_1.flac"
SYLLABLES = DATA / "speech-italian/it_ehc01_s1_ddk_pa_1.flac"
SPIRAL = DATA / "spirals/parkinson/H_P000-0001.txt"
RUNS = (
    ("insole", [WALK]),
    ("imu", [FEET]),
    ("speech", [READING]),
    ("speech", [SYLLABLES]),
    ("handwriting", [SPIRAL]),
    ("multimodal", [WALK, FEET, READING, SPIRAL]),
    ("inceptoformer", [WALK]),
    ("visibility", [WALK]),
    ("visibility", [FEET]),
    ("visibility", [SYLLABLES]),
)


def main() -> None:
    logging.disable(logging.WARNING)
    for pipeline, files in RUNS:
        options = ReadOptions(rate_hz=204.8) if FEET in files else DEFAULT_OPTIONS
        duration_s, times_s = summarise(files, pipeline, None, options).estimate.t, []
        for _ in range(5):
            began_s = time.perf_counter()
            summarise(files, pipeline, None, options)
            times_s.append(time.perf_counter() - began_s)
        speed = duration_s / statistics.median(times_s)
        names = ", ".join(file.name for file in files)
        print(f"{pipeline:12} {speed:5.0f}x real time on {duration_s:.0f} s: {names}", flush=True)


if __name__ == "__main__":
    if not WALK.exists():
        raise SystemExit(f"No {WALK}. Set PDSTREAM_DATA.")
    main()
