"""Strides on other insoles: real foot switches, and real walks with fewer sensors or wrong zeros.

Usage: python -m benchmarks.insole_layouts [EVERY]
"""

import sys

import numpy as np

from harness.insole_walks import (
    REDUCTIONS,
    authors_timing,
    estimate_stream,
    reduced,
    with_offsets,
)
from harness.support import DATA
from pdstream.core.frames import FEET
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.opening import find_recordings, read_frames, read_samples, with_gaps


def foot_switches():
    """Errors against the authors' strides, which leave out the first 20 s of each walk."""
    errors = []
    for record in sorted((DATA / "gaitndd").glob("*.hea")):
        frames, authors = read_frames(record, "insole"), authors_timing(record)
        _, strides, summary = estimate_stream(frames[0].stream, with_gaps(frames))
        shared = [s for s in strides if authors.first_s - 0.3 < s["t"] < authors.last_s + 0.3]
        medians_s = [
            np.median([s["stride_time_s"] for s in shared if s["foot"] == f]) for f in FEET
        ]
        errors.append(
            [
                1000 * (np.mean(medians_s) - authors.stride_time_s),
                1000 * (summary.measures["stride_time_s"] - authors.stride_time_s),
                summary.measures.get("swing_pct", np.nan) - authors.swing_pct,
            ]
        )
    print(f"gaitndd, {len(errors)} people: within the limit, median error")
    limits = {
        "stride time, same stretch (10 ms)": 10,
        "stride time, summary (10 ms)": 10,
        "swing share, summary (2.5 points)": 2.5,
    }
    for (name, limit), own in zip(limits.items(), np.transpose(errors), strict=True):
        print(f"  {name:36} {(np.abs(own) <= limit).sum():3} {np.nanmedian(own):5.1f}", flush=True)


def altered_walks(every):
    changes = {}
    for seed, walk in enumerate(find_recordings([DATA / "gaitpdb"])[::every]):
        forces_n = read_samples(walk, "insole")
        original = estimate_stream(INSOLES, forces_n).summary
        altered = {name: reduced(forces_n, name) for name in REDUCTIONS} | {
            "30 N on every sensor": (INSOLES, forces_n + 30),
            "offsets to ±100 N": (INSOLES, with_offsets(forces_n, seed, 100, 0)),
            "offsets and drift to ±100 N": (INSOLES, with_offsets(forces_n, seed, 100, 100)),
            "all drift by 100 N": (INSOLES, forces_n + np.linspace(0, 100, len(forces_n))[:, None]),
        }
        for name, signal in altered.items():
            summary = estimate_stream(*signal).summary
            change_s = summary.measures.get("stride_time_s", np.nan) - original.measures.get(
                "stride_time_s", np.nan
            )
            severities = np.array([summary.severity, original.severity], dtype=float)
            changes.setdefault(name, []).append([1000 * change_s, np.diff(severities)[0]])
    print(
        "gaitpdb: walks, measured, within 5 ms, largest change in ms; with a severity, its change"
    )
    for name, own in changes.items():
        times_ms, severities = np.abs(own).T
        severities = severities[np.isfinite(severities)]
        moved = f"{np.median(severities):.3f} to {severities.max():.2f}" if len(severities) else ""
        print(
            f"  {name:28} {len(own):4} {np.isfinite(times_ms).sum():4} {(times_ms <= 5).sum():4} "
            f"{np.nanmax(times_ms):6.1f} {len(severities):4} {moved}"
        )


if __name__ == "__main__":
    foot_switches()
    altered_walks(int(sys.argv[1]) if sys.argv[1:] else 1)
