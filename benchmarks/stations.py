"""One daemon with many stations of insoles: `python -m benchmarks.stations [COUNT...]`.

Each station's simulator plays another real walk over a pseudo-terminal, at real speed, to the real
driver. The simulators and the subscriber share the cores, and their work is not in the load.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import zmq

from harness.rigs.lab import Lab, wait_for
from harness.rigs.rack import Rack
from harness.support import DATA, estimate, real_forces
from pdstream.bus.wire import decode
from pdstream.recordings.formats.mcap.reader import read_messages

COUNTS = 1, 16, 32, 40, 48, 64, 96
# A driver wakes for each packet in its first 20 s, and here all begin together.
WALK_S, SETTLING_S = 70, 25


def real_walks(count: int) -> list[np.ndarray]:
    walks = map(real_forces, sorted(DATA.glob("gaitpdb/*_01.txt.gz")))
    long_enough = (walk[: WALK_S * 100] for walk in walks if len(walk) >= WALK_S * 100)
    return [next(long_enough) for _ in range(count)]


def cpu_s(processes: list[psutil.Process]) -> np.ndarray:
    return np.array([sum(process.cpu_times()[:2]) for process in processes])


def watch(lab: Lab, rack: Rack) -> tuple[np.ndarray, dict[str, str]]:
    """For each estimate, its `t`, whether it has a number, and its delay in ms; and the load.

    The delay runs from the moment at which the simulator was due to send the second's last sample.
    """
    pairs, heard = dict(zip(rack.names, rack.pairs, strict=True)), []
    processes, before_s = lab.processes, None
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("estimate/")
        socket.connect(lab.bus)
        rack.walk(spread_s=1)
        began_s = time.monotonic()
        while (elapsed_s := time.monotonic() - began_s) < WALK_S + 1.5:
            if before_s is None and elapsed_s > SETTLING_S:
                before_s = cpu_s(processes)
            if socket.poll(100):
                body = decode(socket.recv_multipart()).body
                due_unix_s = pairs[body["station"]].began_unix_s + body["t"]
                heard.append((body["t"], body["state"] == "ok", 1000 * (time.time() - due_unix_s)))
    shares = (cpu_s(processes) - before_s) / (elapsed_s - SETTLING_S)
    roles = np.array(["daemon", *(process.cmdline()[-2] for process in processes[1:])])
    memory = [process.memory_full_info() for process in processes]
    resident_mb = np.array([each.rss for each in memory]) / 1e6
    load = {role: f"{shares[roles == role].sum():.0%}" for role in dict.fromkeys(roles.tolist())}
    load |= {
        "in all": f"{shares.sum():.0%} of one core",
        "memory": f"{sum(each.pss for each in memory) / 1e6:.0f} MB",
        "largest pipeline process": f"{resident_mb[roles == 'pipeline'].max():.0f} MB",
    }
    return np.array(heard).reshape(-1, 3), load


def measure(lab: Lab, walks: list[np.ndarray], offline: list[int]) -> None:
    """`offline` is how many seconds of each walk have a number when it is scored."""
    with Rack(walks) as rack:
        lab.start(rack.config, start_new_session=True)
        lab.await_status(lambda status: "starting" not in str(status["problems"]), 300)
        visits = [lab.ask("start_visit", participant=name, station=name) for name in rack.names]
        wait_for(lambda: all(pair.is_asked for pair in rack.pairs))
        heard, load = watch(lab, rack)
        wait_for(lambda: all(pair.is_finished for pair in rack.pairs))
        time.sleep(1)
        lab.stop()
    paths, whole, warned = [Path(visit["visit"]["file"]) for visit in visits], 0, 0
    for path, walk in zip(paths, walks, strict=True):
        messages = list(read_messages(path))
        whole += np.array_equal(np.concatenate([m.samples for m in messages if m.is_raw]), walk)
        warned += any(m.body.get("event") in ("skipping", "alarm") for m in messages)
    t, has_number, delays_ms = heard.T
    median, p99 = np.percentile(delays_ms, [50, 99]) if len(t) else (np.nan, np.nan)
    settled_p99 = (
        np.percentile(delays_ms[t > SETTLING_S], 99) if t.max(initial=0) > SETTLING_S else np.nan
    )
    worst = delays_ms[has_number == 1].max(initial=0)
    megabytes_an_hour = np.mean([path.stat().st_size for path in paths]) / 1e6 / WALK_S * 3600
    print(
        f"{len(walks)} stations: {whole} recordings hold every sample, {megabytes_an_hour:.0f} MB "
        f"an hour each; {has_number.sum() / sum(offline):.0%} of the offline estimates;\n  "
        f"{len(delays_ms)} delays, median {median:.0f} ms, p99 {p99:.0f} ms, "
        f"once settled {settled_p99:.0f} ms; the latest number {worst:.0f} ms; "
        f"{warned} stations warned\n  "
        + ", ".join(f"{name} {figure}" for name, figure in load.items()),
        flush=True,
    )


def main() -> None:
    counts = [int(count) for count in sys.argv[1:]] or COUNTS
    walks = real_walks(max(counts))
    offline = [sum(found.state == "ok" for found in estimate(walk)[0]) for walk in walks]
    for count in counts:
        with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
            measure(lab, walks[:count], offline[:count])


if __name__ == "__main__":
    main()
