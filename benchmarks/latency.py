"""One raw frame from a publisher to a subscriber in another process, against pylsl, on loopback.

A frame is what the insole driver sends: three samples of one foot, here of a real walk. The two
libraries take turns, each at the driver's pace. The time runs from the array at the publisher to
the array at the subscriber. pylsl is told the frame's length, and pulls it as an array.
"""

import benchmarks.one_core  # noqa: F401  # isort: skip

import multiprocessing
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import zmq

from harness.rigs.lsl import outlet, stay_on_loopback
from harness.support import DATA, free_endpoint, real_forces
from pdstream import subscribe
from pdstream.acquisition.sources import FRAME_S
from pdstream.bus.sockets import Publisher
from pdstream.bus.wire import frame_message
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES

FRAMES, SETTLING_FRAMES, SAMPLES = 600, 20, 3
FOOT = replace(INSOLES, channels=INSOLES.channels[:8], units=INSOLES.units[:8])
PATIENCE_S = 20


def publish(endpoint, frames, results):
    theirs = outlet("foot", "Force", len(FOOT.channels), FOOT.rate_hz)
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.setsockopt(zmq.RCVTIMEO, 1000 * PATIENCE_S)
        socket.bind(endpoint)
        ours = Publisher(socket)
        socket.recv()
        theirs.wait_for_consumers(PATIENCE_S)
        sent_s = np.empty((len(frames), 2))
        for number, samples in enumerate(frames):
            time.sleep(FRAME_S / 2)
            sent_s[number, 0] = t = time.perf_counter()
            ours.send(frame_message("raw/local/left", Frame(FOOT, t, samples)))
            time.sleep(FRAME_S / 2)
            sent_s[number, 1] = t = time.perf_counter()
            theirs.push_chunk(samples, t)
        time.sleep(0.5)
    results.put(sent_s)


def receive(endpoint, frames):
    import pylsl

    [found] = pylsl.resolve_byprop("name", "foot", timeout=PATIENCE_S)
    theirs, received_s = pylsl.StreamInlet(found), np.empty((len(frames), 2))
    theirs.open_stream(PATIENCE_S)
    with subscribe(endpoint, "raw/", timeout_s=PATIENCE_S) as ours:
        for number, samples in enumerate(frames):
            our_samples = next(ours).samples
            received_s[number, 0] = time.perf_counter()
            assert np.array_equal(our_samples, samples)
            their_samples, _ = theirs.pull_chunk(PATIENCE_S, SAMPLES, as_numpy=True)
            received_s[number, 1] = time.perf_counter()
            assert np.array_equal(their_samples, samples)
    theirs.close_stream()
    return received_s


def main():
    if not (files := sorted((DATA / "gaitpdb").glob("*_01.txt*"))):
        raise SystemExit(f"No walks in {DATA / 'gaitpdb'}. Set PDSTREAM_DATA.")
    forces = real_forces(files[0])[: (SETTLING_FRAMES + FRAMES) * SAMPLES, :8]
    frames = np.ascontiguousarray(forces).reshape(-1, SAMPLES, 8)
    spawn, endpoint = multiprocessing.get_context("spawn"), free_endpoint()
    with TemporaryDirectory() as folder:
        stay_on_loopback(Path(folder))
        results = spawn.Queue()
        publisher = spawn.Process(target=publish, args=(endpoint, frames, results), daemon=True)
        publisher.start()
        delays_s = receive(endpoint, frames) - results.get(timeout=PATIENCE_S)
        publisher.join()
    for name, percent in (("median", 50), ("p99", 99)):
        ours_us, peer_us = np.percentile(1e6 * delays_s[SETTLING_FRAMES:], percent, axis=0)
        print(
            f"{name} of {FRAMES} frames: {ours_us:.0f} µs, pylsl {peer_us:.0f} µs, "
            f"{ours_us / peer_us:.2f} times as long"
        )


if __name__ == "__main__":
    main()
