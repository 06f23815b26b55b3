"""How well two simulated feet stay aligned for a simulated hour, through the real drivers."""

import numpy as np

from harness.rigs.virtual import play
from pdstream.acquisition.driver import load_device

HOUR_S, APART_PPM, JITTER_S, SEEDS = 3600, 50, 0.03, 3
FIRST_SAMPLES = 300
PAIR = {"left": "a", "right": "b"}
CASES = [
    ("egait", "shimmer3", PAIR),
    ("egait", "shimmer2r", PAIR),
    ("insole", "line-pair", PAIR),
    ("insole", "brilliant_sole", PAIR | {"protocol": "brilliant_sole"}),
]


def apart_s(name: str, variant: str, keys: dict[str, str], seed: int) -> np.ndarray:
    """For each sample, the difference between the errors of the two feet's times."""
    errors_s = []
    for unit, firmware in enumerate(load_device(name).simulate(None, variant)):
        drift_ppm = APART_PPM * (0.5 - unit)
        link = {"drift_ppm": drift_ppm, "jitter_s": JITTER_S, "seed": 2 * seed + unit}
        heard = play(name, keys, firmware, HOUR_S, unit=unit, **link)
        assert not heard.events("gap")
        period_s = firmware.period_s / (1 + drift_ppm * 1e-6)
        errors_s.append(
            heard.times_s - heard.first_sample_s - np.arange(len(heard.times_s)) * period_s
        )
    count = min(map(len, errors_s))
    return np.abs(errors_s[0][:count] - errors_s[1][:count])


def main() -> None:
    for name, variant, keys in CASES:
        hours_ms = [1000 * apart_s(name, variant, keys, seed) for seed in range(SEEDS)]
        first_ms = max(hour_ms[:FIRST_SAMPLES].max() for hour_ms in hours_ms)
        later_ms = np.concatenate([hour_ms[FIRST_SAMPLES:] for hour_ms in hours_ms])
        print(
            f"{variant:15} worst in the first 3 s {first_ms:.1f} ms; "
            f"after that, median {np.median(later_ms):.2f} ms and worst {later_ms.max():.1f} ms"
        )


if __name__ == "__main__":
    main()
