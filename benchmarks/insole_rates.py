"""How far a walk's severity moves when it is saved at another rate.

Usage: python -m benchmarks.insole_rates [GAITPDB] [EVERY]
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import pdstream
from harness.support import DATA
from pdstream.recordings.opening import find_recordings, read_samples

RATES_HZ = (200, 128, 50)


def linear(forces_n, rate_hz):
    times_s = np.arange(int((len(forces_n) - 1) * rate_hz / 100) + 1) / rate_hz
    return np.c_[*(np.interp(times_s, np.arange(len(f)) / 100, f) for f in forces_n.T)]


def filtered(forces_n, rate_hz):
    return resample_poly(forces_n, rate_hz, 100, padtype="line")


def severity_at(forces_n, rate_hz, path):
    np.savetxt(path, np.c_[np.arange(len(forces_n)) / rate_hz, forces_n], "%.4f", "\t")
    return pdstream.score(path).severity


def main(folder=DATA / "gaitpdb", every="8"):
    logging.disable(logging.WARNING)
    walks = {
        walk: pdstream.score(walk).severity
        for walk in find_recordings([Path(folder)])[:: int(every)]
    }
    walks = {walk: severity for walk, severity in walks.items() if severity is not None}
    print(f"{len(walks)} walks. Change in severity: median, largest; walks left with no estimate")
    with tempfile.TemporaryDirectory() as scratch:
        for rate_hz in RATES_HZ:
            for resample in (linear, filtered):
                moved = [
                    severity_at(
                        resample(read_samples(walk, "insole"), rate_hz),
                        rate_hz,
                        Path(scratch, "w.txt"),
                    )
                    for walk in walks
                ]
                changes = np.abs(np.array(moved, dtype=float) - list(walks.values()))
                print(
                    f"{rate_hz:4} Hz, {resample.__name__:8} {np.nanmedian(changes):.3f} "
                    f"{np.nanmax(changes):.3f}  {np.isnan(changes).sum()}",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
