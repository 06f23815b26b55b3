"""How surely and how soon a slowing is noticed. It is simulated, by stretching real walks."""

from functools import partial
from pathlib import Path

import numpy as np

from harness.support import DATA, real_forces, shipped_estimator
from pdstream.core.frames import Frame
from pdstream.jobs.parallel import map_in_order
from pdstream.kinds.insole import INSOLES

ONSET_S, WATCHED_S = 60, 50


def delay_s(stretch: float, walk: Path) -> float:
    """NaN if no event follows."""
    forces = real_forces(walk)
    rows = np.r_[: 100 * ONSET_S, 100 * ONSET_S + np.arange(100 * WATCHED_S) / stretch]
    slowed = np.column_stack([np.interp(rows, np.arange(len(forces)), own) for own in forces.T])
    estimator = shipped_estimator()
    estimator.start_annotating()
    events = (e for result in estimator.push(Frame(INSOLES, 0.0, slowed)) for e in result.events)
    times_s = (event["t"] for event in events if event["event"] == "gait_changed")
    return next((t - ONSET_S for t in times_s if t > ONSET_S), np.nan)


def main() -> None:
    walks = sorted({w.name[:6]: w for w in DATA.glob("gaitpdb/Ga*_01.txt*")}.values())
    for stretch in (1.0, 1.05, 1.1, 1.2):
        delays_s = np.array(list(map_in_order(partial(delay_s, stretch), walks, None)))
        found_s = delays_s[np.isfinite(delays_s)]
        print(
            f"strides {stretch - 1:.0%} longer: an event in {len(found_s)} of {len(walks)} walks"
            + (f", after {np.median(found_s):.0f} s at the median" if len(found_s) else "")
        )


if __name__ == "__main__":
    main()
