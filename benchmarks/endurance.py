"""The memory of the daemon's processes over ten simulated hours of all four devices.

The real daemon runs with its simulators sped up. Each process is measured when its own stream has
reached one hour, and ten. Files rotate ten times as the run goes on.
"""

import tempfile
import time
from pathlib import Path

import psutil

from harness.rigs.lab import Lab

HOURS = (1, 10)
SPEED = 25


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        speed = "--speed", str(SPEED)
        left, right = lab.simulate("egait", *speed, units=2)
        config = f"[devices.egait]\nleft = '{left}'\nright = '{right}'\n"
        for name in ("insole", "microphone", "wacom"):
            config += f"[devices.{name}]\nport = '{lab.simulate(name, *speed)[0]}'\n"
        lab.start(f"{config}[pipelines.insole]\n[recording]\nrotate_minutes = {60 / SPEED}\n")
        memory_mb: dict[str, dict[int, float]] = {}
        while min(map(len, memory_mb.values()), default=0) < len(HOURS):
            time.sleep(2)
            status = lab.await_status(lambda _: True)
            for name, (pid, streamed_s) in progress(status, lab.daemon.pid).items():
                found = memory_mb.setdefault(name, {})
                for hours in HOURS:
                    if streamed_s >= 3600 * hours and hours not in found:
                        found[hours] = psutil.Process(pid).memory_info().rss / 1e6
            for path in lab.files[:-2]:
                path.unlink()
    for name, found in memory_mb.items():
        print(f"{name:18}", ", ".join(f"{mb:.1f} MB at {hours} h" for hours, mb in found.items()))
    parts = [*status["sources"].values(), *status["pipelines"].values()]
    print(
        f"{sum(part['restarts'] for part in parts)} restarts, "
        f"{sum(part.get('lost_samples', 0) for part in parts)} samples lost, "
        f"{status['recording']['unrecorded_messages']} messages not recorded, "
        f"{status['pipelines']['insole']['skipped_s']} s skipped"
    )


def progress(status: dict, daemon_pid: int) -> dict[str, tuple[int, float]]:
    """Each process, and how much sample time it has handled."""
    # The simulated pen is in range for eight seconds of nine.
    rates_hz = {"insole": 100, "egait_left": 102.4, "microphone": 16_000, "wacom": 160}
    found = {
        f"{name} driver": (source["pid"], source["samples"] / rates_hz[name])
        for name, source in status["sources"].items()
        if name in rates_hz
    }
    pipeline = status["pipelines"]["insole"]
    found["daemon"] = daemon_pid, min(streamed_s for _, streamed_s in found.values())
    return found | {"insole pipeline": (pipeline["pid"], pipeline["t"] or 0)}


if __name__ == "__main__":
    main()
