import json
import math
import re
import signal
import subprocess
import sys
import threading
import time

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pdstream
from harness.support import (
    COMMAND,
    ROOT,
    estimate,
    free_endpoint,
    shipped_estimator,
    simulated_forces,
    write_walk,
)
from pdstream.bus.broker import Broker
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.recording import Recording
from pdstream.scoring.replay import Replay

FORCES = simulated_forces(15)


def replay_of(forces, speed=math.inf):
    recording = Recording.of_frames("walk", "insole", lambda: [Frame(INSOLES, 0.0, forces)])
    return Replay(recording, shipped_estimator(), speed)


def start_replay(path, endpoint, *options):
    command = [*COMMAND, "replay", path, "--json", "--publish", endpoint, "--wait", *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.slow
@settings(max_examples=5)
@given(speed=st.floats(15, 2000))
@example(speed=math.inf)
def test_any_speed_gives_the_same_estimates(speed):
    with replay_of(FORCES, speed) as replay:
        found = [pdstream.Estimate.from_dict(message.body) for message in replay.estimates()]
    assert found == estimate(FORCES)[0]


@pytest.mark.slow
def test_a_stalled_subscriber_still_gets_every_frame(tmp_path):
    # Far more than the queues and the kernel's socket buffers hold. Standing is quick to judge.
    forces = np.tile(np.random.default_rng(0).integers(40, 44, (100, 16)), (1200, 1))
    endpoint = free_endpoint()
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.setsockopt(zmq.RCVHWM, 5)
        socket.setsockopt(zmq.RCVTIMEO, 60_000)
        socket.subscribe("raw/")
        socket.connect(endpoint)
        with start_replay(
            write_walk(tmp_path / "w.txt", forces), endpoint, "--speed", "max"
        ) as replay:
            output = threading.Thread(target=replay.stdout.read)
            output.start()
            assert "has stopped reading" in replay.stderr.readline()
            messages = [socket.recv_multipart() for _ in range(12_000)]
            output.join()
    assert replay.returncode == 0
    assert [msgpack.unpackb(body)["seq"] for _, body, _ in messages] == list(range(12_000))
    assert b"".join(payload for *_, payload in messages) == forces.astype("<f8").tobytes()


@pytest.mark.slow
def test_subscribe_gives_what_is_printed_and_ends_with_the_replay(tmp_path):
    endpoint, path = free_endpoint(), write_walk(tmp_path / "w.txt", FORCES)
    estimates = pdstream.subscribe(endpoint, "estimate/", timeout_s=60)
    features = pdstream.subscribe(endpoint, "features/", timeout_s=60)
    printed, _ = start_replay(path, endpoint, "--speed", "max").communicate(timeout=60)
    assert [found.to_dict() for found in estimates] == list(map(json.loads, printed.splitlines()))
    assert len(printed.splitlines()) == 15
    last = list(features)[-1].body
    assert (last["t"], len(last["ivector"]), len(last["graphs"]["left_total"])) == (15, 40, 13)


@pytest.mark.slow
def test_the_subscriber_in_the_docs(tmp_path):
    [example_code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/wire.md").read_text(), re.S)
    assert len(example_code.splitlines()) <= 10
    assert "pdstream" not in example_code
    endpoint = free_endpoint()
    command = [sys.executable, "-c", example_code.replace("tcp://127.0.0.1:5555", endpoint)]
    with start_replay(write_walk(tmp_path / "w.txt", FORCES[:300]), endpoint, "--speed", "max"):
        lines = subprocess.check_output(command, text=True, timeout=60).splitlines()
    assert sum(line.startswith("raw/local/insole") for line in lines) == 30
    assert sum(line.startswith("estimate/local/insole") for line in lines) == 3


@pytest.mark.slow
def test_ctrl_c_ends_it_quietly(tmp_path):
    endpoint = free_endpoint()
    with pdstream.subscribe(endpoint, timeout_s=60) as estimates:
        replay = start_replay(write_walk(tmp_path / "w.txt", FORCES), endpoint)
        next(estimates)
        replay.send_signal(signal.SIGINT)
        printed, errors = replay.communicate(timeout=60)
    assert (replay.returncode, errors) == (130, "")
    assert len(printed.splitlines()) < 15


def test_no_estimate_comes_before_its_samples_are_due():
    with replay_of(FORCES[:300], speed=10) as replay:
        began_s = time.monotonic()
        for found in replay.estimates():
            assert time.monotonic() - began_s >= found.body["t"] / 10


def test_a_failing_source_is_raised_and_leaves_no_thread():
    def frames():
        yield Frame(INSOLES, 0.0, FORCES)
        raise pdstream.InputError("disk gone")

    threads = threading.active_count()
    replay = Replay(Recording.of_frames("walk", "insole", frames), shipped_estimator(), math.inf)
    with replay, pytest.raises(pdstream.InputError, match="disk gone"):
        list(replay.estimates())
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    "endpoint", ["tcp://*:5555", "tcp://0.0.0.0:5555", "tcp://127.0.0.1", "5555"]
)
def test_only_loopback_is_bound(endpoint):
    with (
        replay_of(FORCES) as replay,
        pytest.raises(pdstream.InputError, match="not an endpoint on this machine"),
    ):
        replay.publish(endpoint, wait=False)


def test_an_ipc_endpoint_does_not_replace_a_file(tmp_path):
    (tmp_path / "walk.txt").write_text("data")
    with replay_of(FORCES) as replay, pytest.raises(pdstream.InputError, match="exists"):
        replay.publish(f"ipc://{tmp_path}/walk.txt", wait=False)
    assert (tmp_path / "walk.txt").read_text() == "data"


def test_a_taken_endpoint_is_refused():
    endpoint, first = free_endpoint(), Broker()
    first.bind(endpoint)
    with replay_of(FORCES) as replay, pytest.raises(pdstream.InputError, match="in use"):
        replay.publish(endpoint, wait=False)
    first.release()
