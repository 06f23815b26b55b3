import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.support import fed_in_pieces
from pdstream.acquisition.transports.link import LinkError
from pdstream.kinds.soles import sole_of
from pdstream_devices.insole.brilliant_sole import DataParser
from pdstream_devices.insole.line import LineParser, LineSample, format_line
from pdstream_devices.insole.line_handshake import DESCRIBING_KEYS, rate_shown, reported_description
from pdstream_devices.insole.soles import SoleCalibration

CUTS = st.lists(st.floats(0, 1), max_size=40)
COUNTS = st.lists(st.integers(0, 65535), min_size=8, max_size=8)
NOISY_PACKETS = st.lists(st.tuples(st.binary(max_size=60), COUNTS), min_size=1, max_size=20)


@pytest.mark.slow
@settings(max_examples=300)
@given(packets=NOISY_PACKETS, cuts=CUTS)
def test_lines_survive_any_split_and_any_garbage_between(packets, cuts):
    data = b"".join(
        junk + format_line("L", [n, *counts]) for n, (junk, counts) in enumerate(packets)
    )
    expected = [LineSample("L", n, counts) for n, (_, counts) in enumerate(packets)]
    assert fed_in_pieces(LineParser(), data, cuts) == expected


def test_a_line_that_lost_any_byte_is_dropped():
    line = format_line("R", [1234, 10, 200, 3000, 4.5, 5, 6, 7, 8]).rstrip()
    for lost in range(len(line)):
        parser = LineParser()
        assert parser.feed(line[:lost] + line[lost + 1 :] + b"\r\n" + line) == LineParser().feed(
            line
        )
        assert parser.discarded_bytes == len(line) - 1


def test_unsound_lines_are_dropped_though_their_checksum_holds():
    rows = [[], [1], [1, *range(7), "inf"], [1, *range(7), "x"], ["1.5", *range(8)]]
    assert not LineParser().feed(b"".join(format_line("L", row) for row in rows))


def test_endless_garbage_is_not_kept():
    parser = LineParser()
    for _ in range(100):
        parser.feed(b"$" + b"1," * 5000)
    assert parser.discarded_bytes > 99 * 10_000


WORDS = st.sampled_from(
    ["0", "0.5", "1", "100", "-1", "nan", "1e999", "heel", "toe", ";", "pedar", "kPa", "../x"]
)


@pytest.mark.slow
@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(DESCRIBING_KEYS), st.lists(WORDS, max_size=5).map(" ".join)))
def test_any_info_line_gives_a_sole_or_a_refusal(info):
    with suppress(LinkError):
        described, _ = reported_description(info, 2)
        assert len(sole_of(SoleCalibration(described, 2, None).stream(100)).sensors) == 2


@pytest.mark.parametrize("rate_hz", [25, 50, 100, 200])
@pytest.mark.parametrize("jitter_ms", [0, 2, 8])
def test_the_rate_is_found_through_loss_and_jitter(rate_hz, jitter_ms):
    for random in map(np.random.default_rng, range(10)):
        times_ms = np.arange(0, 1200, 1000 / rate_hz)
        times_ms = times_ms[random.random(len(times_ms)) > 0.02]
        times_ms += 99 + random.uniform(-jitter_ms, jitter_ms, len(times_ms))
        assert rate_shown([LineSample("L", int(t), [0]) for t in times_ms], 1000) == rate_hz


def sole_data(time_ms, counts, other=b""):
    payload = struct.pack("<H", time_ms) + other + struct.pack("<BB8H", 0, 16, *counts)
    return b"\x0e" + struct.pack("<H", len(payload)) + payload


@pytest.mark.slow
@settings(max_examples=300)
@given(packets=NOISY_PACKETS, cuts=CUTS)
def test_brilliant_sole_survives_any_split_and_any_garbage_between(packets, cuts):
    data = b"".join(junk + sole_data(n, counts) for n, (junk, counts) in enumerate(packets))
    # Garbage may look like the start of a long message, until more has come.
    found = fed_in_pieces(DataParser(), data + bytes(600), cuts)
    assert found == [(n, struct.pack("<8H", *counts)) for n, (_, counts) in enumerate(packets)]


def test_brilliant_sole_skips_other_types_and_other_sensors():
    data = b"\x77\x03\x00abc" + sole_data(5, range(8), other=b"\x01\x06" + bytes(6))
    assert DataParser().feed(data) == [(5, struct.pack("<8H", *range(8)))]
