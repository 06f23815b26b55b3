"""What a release recorded opens whole. Add to `fixtures`, and never replace one."""

from contextlib import closing

import msgpack
import numpy as np
import pytest
from mcap.reader import make_reader

from recipes.release_fixtures.running import Subscriber, free_endpoint, printed
from tests.released.releases import FIXTURES

RECORDINGS = [
    *sorted(FIXTURES.glob("*-format-*.mcap")),
    *sorted(FIXTURES.glob("release-*/*/*.mcap")),
]


def stored_messages(path):
    """Read without pdstream, as the manual shows."""
    with path.open("rb") as file:
        for _, _, record in make_reader(file).iter_messages(log_time_order=False):
            message = msgpack.unpackb(record.data)
            yield message["topic"], message["body"], message["samples"]


def contents(messages):
    """The values of each raw topic but for an uneven stream's times, and the visit's events."""
    frames, events = {}, []
    for topic, body, packed in messages:
        if topic.startswith("raw/"):
            samples = np.frombuffer(packed, body["dtype"]).reshape(body["shape"])
            stream = topic, body["kind"], body["rate_hz"], *body["channels"], *body["units"]
            frames.setdefault(stream, []).append(samples[:, 0 if body["rate_hz"] else 1 :])
        elif topic.endswith("/visit"):
            events.append({key: value for key, value in body.items() if key != "seq"})
    return {stream: np.concatenate(own) for stream, own in frames.items()}, events


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: str(path.relative_to(FIXTURES)))
def test_a_replay_gives_every_sample_and_every_event_of_the_visit(path):
    endpoint = free_endpoint()
    with closing(Subscriber(endpoint)) as bus:
        printed("replay", path, "--speed", "max", "--publish", endpoint, "--wait")
        bus.expect("status/local/replay")
    pairs = zip(bus.messages, bus.parts, strict=True)
    samples, events = contents((*message, parts[-1]) for message, parts in pairs)
    stored_samples, stored_events = contents(stored_messages(path))
    assert stored_samples
    for stream, stored in stored_samples.items():
        np.testing.assert_array_equal(samples[stream], stored, err_msg=stream[0])
    for stored, event in zip(stored_events, events, strict=True):
        assert stored.items() <= event.items()
