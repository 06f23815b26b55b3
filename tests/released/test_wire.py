"""A program that uses the bus or the control socket keeps working."""

from contextlib import contextmanager

import msgpack
import numpy as np
import pytest
import zmq

import pdstream
from recipes.release_fixtures.live import LiveSnapshot
from recipes.release_fixtures.replays import CASES, replay_fields
from recipes.release_fixtures.running import PATIENCE_S
from tests.released.releases import RELEASES, broken_fields, snapshot


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_replay_publishes_and_prints_every_field(release, replay, case):
    released = snapshot(release, "replays").get(case, {})
    assert broken_fields(released, replay_fields(replay(case))) == []


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_replay_numbers_its_messages_and_gives_frames_their_samples(replay, case):
    bus, counts = replay(case).bus, {}
    for (topic, body), parts in zip(bus.messages, bus.parts, strict=True):
        counts[topic] = counts.get(topic, -1) + 1
        assert (body["version"], body["seq"]) == (1, counts[topic])
        if topic.startswith("raw/"):
            samples = np.frombuffer(parts[2], body["dtype"]).reshape(body["shape"])
            assert samples.shape[1] == len(body["channels"]) == len(body["units"])
    assert (topic, body["state"]) == ("status/local/replay", "ended")


@pytest.mark.slow
def test_a_daemon_publishes_answers_and_prints_every_field(tmp_path):
    today = LiveSnapshot(tmp_path).fields
    for release in RELEASES:
        assert broken_fields(snapshot(release, "live"), today, may_be_null=True) == []


@contextmanager
def subscribed(messages, *topic):
    """What `pdstream.subscribe` returns, on a bus that sends these bytes."""
    with zmq.Context.instance().socket(zmq.XPUB) as publisher:
        publisher.linger, publisher.rcvtimeo = 0, PATIENCE_S * 1000
        endpoint = f"tcp://127.0.0.1:{publisher.bind_to_random_port('tcp://127.0.0.1')}"
        with pdstream.subscribe(endpoint, *topic, timeout_s=PATIENCE_S) as subscription:
            wanted, prefixes = {"status/local/replay", *(topic or ["estimate/"])}, ()
            while not all(name.startswith(prefixes) for name in wanted):
                prefixes += (publisher.recv()[1:].decode(),)
            for parts in messages:
                publisher.send_multipart(parts)
            yield subscription


@pytest.fixture
def captured(release):
    """The first and the last message of each topic of a replay, as the release sent them."""
    return msgpack.unpackb((release / "snapshots/bus.msgpack").read_bytes())


def test_subscribe_decodes_what_the_release_sent(captured):
    with subscribed(captured, "") as subscription:
        received = list(subscription)
    for message, (topic, packed, *samples) in zip(received, captured, strict=True):
        body = msgpack.unpackb(packed)
        if topic.startswith(b"estimate/"):
            fields = body.keys() - {"version", "seq", "time_s", "simulated", "visit"}
            assert isinstance(message, pdstream.Estimate)
            assert {key: message.to_dict()[key] for key in fields} == {k: body[k] for k in fields}
            continue
        assert message.topic == topic.decode()
        assert body.items() <= message.body.items()
        if samples:
            sent = np.frombuffer(samples[0], body["dtype"]).reshape(body["shape"])
            np.testing.assert_array_equal(message.samples, sent, strict=True)
        else:
            assert message.samples is None


def test_subscribe_gives_estimates_by_default_and_counts_those_that_it_missed(captured):
    first, last = (msgpack.unpackb(p[1]) for p in captured if p[0].startswith(b"estimate/"))
    with subscribed(captured) as subscription:
        assert [estimate.t for estimate in subscription] == [first["t"], last["t"]]
        assert subscription.lost == last["seq"] - first["seq"] - 1


def test_subscribe_raises_on_silence_and_can_be_closed():
    with zmq.Context.instance().socket(zmq.PUB) as silent:
        endpoint = f"tcp://127.0.0.1:{silent.bind_to_random_port('tcp://127.0.0.1')}"
        subscription = pdstream.subscribe(endpoint, timeout_s=0.01)
        with pytest.raises(TimeoutError):
            next(subscription)
        subscription.close()
    assert list(subscription) == []
