"""Helpers that tests and benchmarks share."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from pdstream.core.frames import Frame
from pdstream.core.plugins import load_pipeline
from pdstream.estimation.estimator import make_estimator
from pdstream.kinds.insole import INSOLES
from pdstream.models.bundle import load_model
from pdstream_devices.insole.walker import BRISK, simulate_walk

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("PDSTREAM_DATA", ROOT.parent / "shared" / "data"))
COMMAND = [sys.executable, "-m", "pdstream"]
# Apart for each process, and below the ports that outgoing connections take at any moment.
PORTS = iter(range(10_000 + os.getpid() % 100 * 200, 32_000))
# A guard against a hang. The accuracy tests run at the lowest priority, so a command of theirs may
# get next to no time until the other tests end.
IS_LOW_PRIORITY = hasattr(os, "nice") and os.nice(0) > 0
CLI_TIMEOUT_S = 1800 if IS_LOW_PRIORITY else 300


def run_cli(*arguments, cwd=None):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=CLI_TIMEOUT_S, cwd=cwd)


def free_endpoint():
    for port in PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return f"tcp://127.0.0.1:{port}"
    raise RuntimeError("no free port")


def real_forces(path):
    return np.loadtxt(path)[:, 1:17]


def simulated_forces(duration_s, gait=BRISK, seed=0):
    return simulate_walk([(gait, duration_s)], seed).samples


def write_walk(path, forces, times_s=None):
    times_s = np.arange(len(forces)) / 100 if times_s is None else times_s
    totals = forces.reshape(-1, 2, 8).sum(axis=2)
    np.savetxt(path, np.c_[times_s, forces, totals], fmt="%.4f", delimiter="\t")
    return path


def write_cohort(folder):
    """16 simulated people at two sites, with two short walks each. Gait worsens with the stage."""
    random = np.random.default_rng(1)
    rows = ["file,person,group,site,hoehn_yahr"]
    for person, stage in enumerate([0] * 8 + [2] * 4 + [3] * 4):
        gait = replace(
            BRISK,
            stride_time_s=random.uniform(1.0, 1.2),
            swing_share=0.38 - 0.02 * stage + random.normal(0, 0.005),
            variability=0.015 + 0.008 * stage,
            flat_footedness=0.12 * stage + random.uniform(0, 0.05),
        )
        for walk in (1, 2):
            name = f"p{person:02}_{walk}.txt"
            write_walk(folder / name, simulated_forces(22, gait, seed=10 * person + walk))
            group = "pd" if stage else "control"
            rows.append(f"{name},p{person:02},{group},{'AB'[person % 2]},{stage}")
    (folder / "manifest.csv").write_text("\n".join(rows) + "\n")
    return folder / "manifest.csv"


def shipped_estimator(name="insole"):
    pipeline = load_pipeline(name)
    return make_estimator(pipeline, load_model(pipeline.shipped_bundle, pipeline))


def estimate(forces):
    """The rolling estimates of the shipped model, and the summary."""
    estimator = shipped_estimator()
    results = estimator.push(Frame(INSOLES, 0.0, forces))
    return [result.estimate for result in results], estimator.summary()


def fed_in_pieces(parser, data, cuts):
    """`cuts` are shares of the length."""
    ends = [0, *sorted(int(cut * len(data)) for cut in cuts), len(data)]
    return [item for start, end in pairwise(ends) for item in parser.feed(data[start:end])]
