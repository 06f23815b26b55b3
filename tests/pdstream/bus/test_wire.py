import msgpack
import numpy as np
import pytest
import zmq

from harness.support import free_endpoint
from pdstream import InputError, subscribe
from pdstream.bus.wire import END_TOPIC, Message, WireError, decode, encode, frame_message
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES

SAMPLES = np.arange(32.0).reshape(2, 16)


def test_samples_are_little_endian_whatever_they_were():
    topic, body, payload = encode(
        frame_message("raw/a/b", Frame(INSOLES, 1.5, SAMPLES.astype(">f8"))), 7
    )
    assert payload == SAMPLES.astype("<f8").tobytes()
    assert msgpack.unpackb(body) == {
        "version": 1,
        "seq": 7,
        "t": 1.5,
        "kind": "insole",
        "rate_hz": 100,
        "channels": list(INSOLES.channels),
        "units": ["N"] * 16,
        "simulated": False,
        "make": "gaitpdb",
        "shape": [2, 16],
        "dtype": "<f8",
    }
    frame = decode([topic, body, payload]).frame()
    assert (frame.stream, frame.t, frame.samples.tolist()) == (INSOLES, 1.5, SAMPLES.tolist())


@pytest.mark.parametrize(
    "parts",
    [
        [b"raw/a/b"],
        [b"raw/a/b", b"\xc1"],
        [b"raw/a/b", msgpack.packb([1])],
        [b"raw/a/b", msgpack.packb({"version": 2, "seq": 0})],
        [b"raw/a/b", msgpack.packb({"version": 1, "seq": 0, "dtype": "O", "shape": [1]}), bytes(8)],
        [
            b"raw/a/b",
            msgpack.packb({"version": 1, "seq": 0, "dtype": "f8", "shape": [2]}),
            bytes(8),
        ],
    ],
)
def test_malformed_messages_are_refused(parts):
    with pytest.raises(WireError):
        decode(parts)


def test_sequence_numbers_show_loss(caplog):
    endpoint = free_endpoint()
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.bind(endpoint)
        with subscribe(endpoint, "event/", timeout_s=20) as subscription:
            publisher.recv(), publisher.recv()
            publisher.send_multipart([b"event/a/b", b"garbage"])
            for topic, sequence in [
                ("event/a/b", 4),
                ("event/a/c", 0),
                ("event/a/b", 8),
                (END_TOPIC, 0),
            ]:
                publisher.send_multipart(encode(Message(topic, {}), sequence))
            assert [message.body["seq"] for message in subscription] == [4, 0, 8]
            assert subscription.lost == 3
    assert "3 messages were lost" in caplog.text


def test_silence_times_out():
    with subscribe(free_endpoint(), timeout_s=0.1) as subscription, pytest.raises(TimeoutError):
        next(subscription)


def test_a_wrong_endpoint_is_named():
    with pytest.raises(InputError, match="nowhere: not a ZeroMQ endpoint"):
        subscribe("nowhere")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channels": ["x"] * 1025}, "limit of 1024 channels"),
        ({"rate_hz": 1e9}, "the rate is out of range"),
        ({"channels": [7] * 16}, "not all text"),
    ],
)
def test_a_frame_past_the_limits_is_refused(changes, cause):
    body = frame_message("raw/a/b", Frame(INSOLES, 0.0, SAMPLES)).body | changes
    with pytest.raises(WireError, match=cause):
        Message("raw/a/b", body, np.zeros((1, len(body["channels"])))).frame()


def test_a_message_past_the_limit_is_not_unpacked():
    with pytest.raises(WireError, match="limit of 64 MiB"):
        decode([b"raw/a/b", b"", bytes(64 * 2**20)])


@pytest.mark.parametrize("name", ["f8", "f4", "i4", "i2", "u2", "i8"])
@pytest.mark.parametrize("order", "<>")
def test_every_type_of_sample_comes_back(name, order):
    message = decode(encode(Message("raw/a/b", {}, SAMPLES.astype(order + name)), 0))
    assert (message.body["dtype"], message.samples.tolist()) == ("<" + name, SAMPLES.tolist())


def test_a_body_that_cannot_be_packed_leaves_nothing_in_the_next():
    with pytest.raises(TypeError):
        encode(Message("event/a/b", {"first": 1, "second": object()}), 0)
    assert decode(encode(Message("event/a/b", {}), 1)).body == {"version": 1, "seq": 1}
