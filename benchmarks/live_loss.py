"""How many scored seconds of real walks outlast a lossy link, through the real drivers."""

from dataclasses import replace

import numpy as np

from harness.rigs.radio import estimates_of, heard_over_radio, ok_seconds
from harness.support import DATA
from pdstream.operators.resample import Resampler
from pdstream.recordings.opening import read_frames, with_gaps
from pdstream.recordings.options import ReadOptions
from pdstream_devices.egait.hardware import RATE_HZ

WALKS, LONGEST_S = 12, 45
# The share of samples lost, and the stamps' largest error in seconds.
LINKS = [(0.02, 0.0), (0.0, 0.008), (0.02, 0.008)]
CASES = [("insole", "insole"), ("lsl", "insole"), ("egait", "imu"), ("lsl", "imu")]
FILES = {"insole": "gaitpdb/*_01.txt*", "imu": "imu-cohort/*-1.csv.gz"}


def walks(kind: str) -> list[tuple]:
    paths = sorted(DATA.glob(FILES[kind]))
    found = []
    for path in paths[:: len(paths) // WALKS][:WALKS]:
        frames = read_frames(path, kind, ReadOptions(rate_hz=100.0 if kind == "imu" else None))
        stream, samples = frames[0].stream, with_gaps(frames)
        if kind == "imu":
            samples = Resampler(stream.rate_hz, RATE_HZ).push(samples)
            stream = replace(stream, rate_hz=RATE_HZ)
        found.append((stream, samples[: round(LONGEST_S * stream.rate_hz)]))
    return found


def main() -> None:
    for device, kind in CASES:
        kept, ok, faults = np.zeros(len(LINKS)), 0, 0
        for seed, walk in enumerate(walks(kind)):
            clean = ok_seconds(estimates_of(*heard_over_radio(device, *walk, 0, 0), pipeline=kind))
            ok += len(clean)
            for at, link in enumerate(LINKS):
                heard = heard_over_radio(device, *walk, *link, seed)
                kept[at] += len(clean & ok_seconds(estimates_of(*heard, pipeline=kind)))
                faults += sum(bool(h.status["problem"] or h.events("disconnected")) for h in heard)
        shares = ", ".join(f"{share:.1%}" for share in kept / ok)
        print(f"{device}, {kind}: of {ok} ok seconds, {shares} stay so; {faults} faults")


if __name__ == "__main__":
    main()
