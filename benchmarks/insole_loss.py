"""What lost samples do to real insole walks, and the error of bridging a gap, by its length.

Usage: python -m benchmarks.insole_loss [EVERY]
"""

import sys
from unittest.mock import patch

import numpy as np

from harness.insole_walks import estimate_stream, with_losses
from harness.support import DATA
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.opening import find_recordings, read_samples
from pdstream_pipelines.insole import filling

LOSSES = {
    "2% singly": (0.02, [1]),
    "10% singly": (0.1, [1]),
    "10% in bursts to 100 ms": (0.1, range(1, 11)),
    "10% in bursts of 100 ms": (0.1, [10]),
    "30% in bursts to 100 ms": (0.3, range(1, 11)),
}
GAPS_MS = (20, 50, 100, 150, 200, 300)
# Out of step with any stride, so that gaps fall on every part of it.
GAP_EVERY = 171


def ok_seconds(result):
    return np.array([each.state == "ok" for each in result.estimates])


def by_loss(walks):
    print(
        "Measured, largest change in stride time (%); with a severity, its median and largest "
        "change; `ok` seconds kept (%), in all and in the worst walk"
    )
    for name, loss in LOSSES.items():
        rows = []
        for seed, (forces_n, original) in enumerate(walks):
            lossy = estimate_stream(INSOLES, with_losses(forces_n, seed, *loss))
            was, now = original.summary, lossy.summary
            ratio = now.measures.get("stride_time_s", np.nan) / was.measures["stride_time_s"]
            moved = np.nan if now.severity is None else now.severity - was.severity
            is_ok = ok_seconds(lossy)
            kept = (is_ok & ok_seconds(original)[: len(is_ok)]).sum()
            rows.append([100 * (ratio - 1), moved, kept, ok_seconds(original).sum()])
        times_pct, moves, kept, had = np.abs(rows).T
        moves = moves[np.isfinite(moves)]
        moved = f"{np.median(moves):.3f} {moves.max():.2f}" if len(moves) else "-"
        print(
            f"  {name:24} {np.isfinite(times_pct).sum():4} {np.nanmax(times_pct):5.2f}; "
            f"{len(moves):4} {moved}; {100 * kept.sum() / had.sum():.1f} "
            f"{100 * (kept / had).min():.1f}",
            flush=True,
        )


def by_gap_length(walks):
    print("A gap every 1.71 s, all bridged: error of the contacts in gaps (ms), median and 95%")
    for gap_ms in GAPS_MS:
        errors_ms, moves = [], []
        for forces_n, original in walks:
            is_lost = np.arange(len(forces_n)) % GAP_EVERY >= GAP_EVERY - gap_ms // 10
            with patch.object(filling, "LONGEST_GAP_S", 1.0):
                lossy = estimate_stream(INSOLES, np.where(is_lost[:, None], np.nan, forces_n))
            for key in ("initial_contact_s", "toe_off_s"):
                found_s = np.array([stride[key] for stride in lossy.strides])
                hidden_s = [s[key] for s in original.strides if is_lost[round(100 * s[key])]]
                errors_ms += [1000 * np.abs(found_s - t).min() for t in hidden_s]
            moves.append((lossy.summary.severity or np.nan) - original.summary.severity)
        middle, high = np.quantile(errors_ms, [0.5, 0.95])
        print(
            f"  {gap_ms:4} ms {middle:5.0f} {high:5.0f}; severity moves by "
            f"{np.nanmedian(np.abs(moves)):.3f}",
            flush=True,
        )


def main(every="1"):
    signals = (
        read_samples(f, "insole") for f in find_recordings([DATA / "gaitpdb"])[:: int(every)]
    )
    walks = [(forces_n, estimate_stream(INSOLES, forces_n)) for forces_n in signals]
    walks = [(forces_n, result) for forces_n, result in walks if result.summary.state == "ok"]
    print(f"{len(walks)} walks")
    by_loss(walks)
    by_gap_length(walks[::4])


if __name__ == "__main__":
    main(*sys.argv[1:])
