"""The daemon with all four devices: its load, its latency, and a subscriber that stalls.

Each device is a `pdstream simulate` in another process, whose own work is not counted.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import zmq

from harness.rigs.lab import NO_PIPELINES, Lab
from harness.support import DATA
from pdstream.bus.wire import decode
from pdstream.recordings.formats.mcap.reader import read_header

SETTLING_S, LOAD_S, LATENCY_S = 25, 60, 300


def four_devices(lab: Lab) -> str:
    left, right = lab.simulate("egait", units=2)
    [insole] = lab.simulate("insole", "--from", DATA / "gaitpdb/GaPt03_01.txt", "--loop")
    ports = {"insole": insole} | {name: lab.simulate(name)[0] for name in ("microphone", "wacom")}
    tables = "".join(f"[devices.{name}]\nport = '{port}'\n" for name, port in ports.items())
    return f"{tables}[devices.egait]\nleft = '{left}'\nright = '{right}'\n"


def load(lab: Lab, *, stalled: bool) -> None:
    lab.start(four_devices(lab) + NO_PIPELINES)
    lab.await_status(lambda status: status["t"] > SETTLING_S)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        if stalled:
            socket.setsockopt(zmq.RCVHWM, 1)
            socket.setsockopt(zmq.RCVBUF, 4096)
            socket.subscribe("")
            socket.connect(lab.bus)
            # Until every queue on the way to it is full.
            time.sleep(LOAD_S)
        processes = lab.processes
        before_s = [sum(process.cpu_times()[:2]) for process in processes]
        time.sleep(LOAD_S)
        shares = (np.array([sum(p.cpu_times()[:2]) for p in processes]) - before_s) / LOAD_S
        memory_mb = sum(process.memory_full_info().pss for process in processes) / 1e6
        status = lab.ask("status")
        lab.stop()
    raw = lab.recorded("raw/")
    numbers = {
        topic: [m.body["seq"] for m in raw if m.topic == topic] for topic in {m.topic for m in raw}
    }
    unrecorded = sum(max(found) + 1 - len(found) for found in numbers.values())
    lost = sum(source["lost_samples"] for source in status["sources"].values())
    megabytes_an_hour = lab.files[0].stat().st_size / 1e6 / status["t"] * 3600
    print(
        f"{'A stalled' if stalled else 'No'} subscriber: {shares.sum():.1%} of a core, "
        f"{memory_mb:.0f} MB; {len(raw)} frames recorded, {unrecorded} not, {lost} samples lost; "
        f"{megabytes_an_hour:.0f} MB an hour"
    )


def latency(lab: Lab) -> None:
    lab.start(four_devices(lab) + "[pipelines.insole]\n")
    lab.await_estimate(SETTLING_S)
    zero_s, delays_ms = read_header(lab.files[0]).clock_zero_unix_s, []
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("estimate/")
        socket.connect(lab.bus)
        while len(delays_ms) < LATENCY_S:
            body = decode(socket.recv_multipart()).body
            # A window ends one period after its last sample was taken.
            delays_ms.append(1000 * (time.time() - zero_s - body["time_s"] + 0.01))
    median, p99, worst = np.percentile(delays_ms, [50, 99, 100])
    print(
        f"last sample to estimate, {len(delays_ms)} estimates: median {median:.0f} ms, "
        f"p99 {p99:.0f} ms, worst {worst:.0f} ms"
    )


def main() -> None:
    for measure in (partial(load, stalled=False), partial(load, stalled=True), latency):
        with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
            measure(lab)


if __name__ == "__main__":
    main()
