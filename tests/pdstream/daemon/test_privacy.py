"""Who may read the bus, what is recorded, and what becomes of a bad message."""

import shutil
import stat

import msgpack
import pytest
import zmq

import pdstream
from harness.rigs.lab import INSOLES, NO_PIPELINES
from harness.support import COMMAND, simulated_forces, write_walk
from pdstream.bus.control import ask
from pdstream.bus.endpoints import create_keys

pytestmark = pytest.mark.slow


def hears(lab, keys, timeout_s):
    with pdstream.subscribe(lab.bus, "raw/", timeout_s=timeout_s, keys=keys) as subscription:
        try:
            return next(subscription).is_raw
        except TimeoutError:
            return False


def test_only_a_peer_with_keys_gets_in(lab):
    lab.keys = lab.folder / "keys"
    assert lab.cli("keys", "keys", "laptop").returncode == 0
    assert {stat.S_IMODE(path.stat().st_mode) for path in lab.keys.rglob("*")} == {0o600, 0o700}
    laptop = shutil.copytree(lab.keys / "clients/laptop", lab.folder / "laptop")
    # It knows the server's public key, and has a pair of its own that was never admitted.
    stranger = create_keys(lab.folder / "other", "stranger")
    shutil.copy(lab.keys / "server.key", stranger)
    lab.start(INSOLES + NO_PIPELINES)
    lab.await_samples(1)
    assert hears(lab, laptop, 30)
    assert lab.cli("status").returncode == 0
    assert lab.cli("status", "--control", lab.control, "--keys", laptop).returncode == 0
    shutil.rmtree(lab.keys / "clients/laptop")
    for keys in (None, stranger, laptop):
        assert not hears(lab, keys, 0.7)
        with pytest.raises(pdstream.PdstreamError, match="no daemon answers"):
            ask(lab.control, keys, {"command": "status"}, 0.5)
    lab.stop()


def test_a_replay_can_be_encrypted(lab):
    client, walk = (
        create_keys(lab.folder, "a"),
        write_walk(lab.folder / "w.txt", simulated_forces(3)),
    )
    options = "--speed", "max", "--publish", lab.bus, "--wait", "--keys", lab.folder
    replay = lab.spawn([*COMMAND, "replay", walk, *options], stdout=-1, stderr=-1)
    with pdstream.subscribe(lab.bus, timeout_s=60, keys=client) as subscription:
        assert [found.t for found in subscription] == [1, 2, 3]
    assert replay.wait(30) == 0


def test_raw_audio_can_be_left_out_and_bad_requests_are_counted(lab):
    lab.start('[devices.microphone]\nport = "simulated"\n[recording]\naudio = false\n')
    # The speech pipeline starts later than the driver, and the daemon is not healthy before.
    lab.await_status()
    assert hears(lab, None, 30)
    malformed = [
        [b"\xc1"],
        [b""],
        [msgpack.packb([1])],
        [msgpack.packb({"command": 1})],
        [msgpack.packb({"command": "format"})],
        [b"\x91" * 5000],
        [msgpack.packb({"command": "status"}), b"more"],
        [msgpack.packb({"command": "mark", "text": "x" * 10**7})],
    ]
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.setsockopt(zmq.RCVTIMEO, 30_000)
        socket.connect(lab.control)
        for parts in malformed:
            socket.send_multipart(parts)
            assert msgpack.unpackb(socket.recv())["ok"] is False
    for visit in (
        {},
        {"participant": " "},
        {"participant": "a\nb"},
        {"participant": "a", "medication": "x"},
    ):
        with pytest.raises(pdstream.InputError):
            lab.ask("start_visit", **visit)
    status = lab.ask("status")
    lab.stop()
    assert (status["dropped_messages"], status["visit"], status["healthy"]) == (
        len(malformed),
        None,
        True,
    )
    assert lab.recorded("event/local/microphone")
    assert not lab.recorded("raw/")
    assert lab.replayed(lab.files[0]) == []
