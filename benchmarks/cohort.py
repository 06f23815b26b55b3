"""Speed and memory of `score` and `evaluate` on all of gaitpdb, by the real commands."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from harness.rigs.dask import Dask
from harness.support import COMMAND, DATA

SAMPLE_S = 0.25


def measured(*arguments, others=()):
    """From a cold feature cache. Gives its lines of JSON, the seconds, and words on its costs."""
    command = [*COMMAND, *map(str, arguments), "--json"]
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryFile() as output:
        began_s, most_bytes, largest_bytes, own_s = time.perf_counter(), 0, 0, 0
        with psutil.Popen(
            command, stdout=output, env=os.environ | {"PDSTREAM_CACHE": cache}
        ) as run:
            while run.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    family = (run, *run.children(recursive=True), *others)
                    sizes = [process.memory_info().rss for process in family]
                    own_s = sum(run.cpu_times()[:2])
                    most_bytes = max(most_bytes, sum(sizes))
                    largest_bytes = max(largest_bytes, *sizes)
                time.sleep(SAMPLE_S)
        took_s = time.perf_counter() - began_s
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, command)
        output.seek(0)
        costs = (
            f"peak {most_bytes / 1e6:.0f} MB in all, {largest_bytes / 1e6:.0f} MB in one process; "
            f"{own_s:.1f} s of CPU in the process that hands out the work"
        )
        return [json.loads(line) for line in output], took_s, costs


def scored(label, cohort, *options, others=()):
    summaries, took_s, costs = measured("score", cohort, *options, others=others)
    duration_s = sum(summary["t"] for summary in summaries)
    print(
        f"{label}: {len(summaries)} recordings, {duration_s / 3600:.2f} h, in {took_s:.1f} s: "
        f"{duration_s / took_s:.0f}x real time, {len(summaries) / took_s:.1f} a second; {costs}",
        flush=True,
    )


def score(cohort):
    scored("score, 2 processes", cohort, "--jobs", 2)


def cluster(cohort):
    with tempfile.TemporaryDirectory() as folder, Dask(Path(folder)) as dask:
        started = dask.scheduler, dask.add_worker(), dask.add_worker()
        dask.await_workers()
        others = [psutil.Process(process.pid) for process in started]
        scored("score, 2 workers on loopback", cohort, "--cluster", dask.address, others=others)


def evaluate(cohort):
    [report], took_s, costs = measured("evaluate", cohort, "--pipeline", "insole", "--jobs", 2)
    print(
        f"evaluate insole, cold cache, 2 processes: {report['people']} people in {took_s:.0f} s, "
        f"AUC {report['auc']:.3f}; {costs}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (score, cluster, evaluate)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="default: all")
    parser.add_argument("--cohort", type=Path, default=DATA / "gaitpdb", help="another folder")
    given = parser.parse_args()
    if not given.cohort.is_dir():
        raise SystemExit(f"No {given.cohort}. Set PDSTREAM_DATA.")
    # Kernels are compiled once for an installation, and that is not what is measured.
    measured("score", Path(__file__).parent.parent / "tests/fixtures/walk-format-1.mcap")
    for name in [given.part] if given.part else parts:
        parts[name](given.cohort)
