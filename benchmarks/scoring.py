"""Speed and memory of scoring a real two-minute walk, and a live replay's delay from cold."""

import benchmarks.one_core  # noqa: F401  # isort: skip

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time

import pdstream
from harness.support import COMMAND, DATA

WALK = DATA / "gaitpdb" / "GaPt03_01.txt"
LIVE_S = 20


def warm_scoring():
    duration_s = pdstream.score(WALK).t
    times_s = []
    for _ in range(5):
        began_s = time.perf_counter()
        pdstream.score(WALK)
        times_s.append(time.perf_counter() - began_s)
    took_s = statistics.median(times_s)
    print(
        f"score, warm: {took_s:.2f} s for {duration_s:.0f} s, {duration_s / took_s:.0f}x real time"
    )
    print(f"peak memory: {peak_mb(resource.RUSAGE_SELF):.0f} MB")


def cold_replay():
    """With no compiled code on disk. A stall would make later estimates lag the first."""
    with tempfile.TemporaryDirectory() as empty:
        began_s = time.monotonic()
        with subprocess.Popen(
            [*COMMAND, "replay", WALK, "--json"],
            stdout=subprocess.PIPE,
            env=os.environ | {"NUMBA_CACHE_DIR": empty},
        ) as replay:
            arrivals = [
                (json.loads(replay.stdout.readline()), time.monotonic()) for _ in range(LIVE_S)
            ]
            replay.terminate()
    offsets_s = [arrived_s - estimate["t"] for estimate, arrived_s in arrivals]
    first_s = next(estimate["t"] for estimate, _ in arrivals if estimate["state"] == "ok")
    print(f"replay, cold: the stream starts after {min(offsets_s) - began_s:.1f} s")
    print(f"first estimate: after {first_s:.0f} s of walking")
    print(f"latest estimate: {1e3 * (max(offsets_s) - min(offsets_s)):.0f} ms behind the promptest")
    print(f"peak memory, compiling included: {peak_mb(resource.RUSAGE_CHILDREN):.0f} MB")


def peak_mb(who):
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


if __name__ == "__main__":
    if not WALK.exists():
        raise SystemExit(f"No {WALK}. Set PDSTREAM_DATA.")
    warm_scoring()
    cold_replay()
