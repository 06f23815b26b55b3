import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.support import fed_in_pieces
from pdstream_devices.egait.packets import PacketParser, crc

FORMATS = pytest.mark.parametrize(("stamp_bytes", "has_crc"), [(2, False), (3, False), (3, True)])
COUNT = 40
PAYLOADS = st.lists(st.binary(min_size=12, max_size=12), min_size=COUNT, max_size=COUNT)
CUTS = st.lists(st.floats(0, 1), max_size=50)


def framed(frame, has_crc):
    return frame + crc(frame) * has_crc


def stream(payloads, stamp_bytes, has_crc, first=-20 * 320 - 1):
    readings = [((first + 320 * n) % 256**stamp_bytes, data) for n, data in enumerate(payloads)]
    frames = [b"\0" + tick.to_bytes(stamp_bytes, "little") + data for tick, data in readings]
    return readings, [framed(frame, has_crc) for frame in frames]


def parse(frames, stamp_bytes, has_crc, cuts=(), status_bytes=1):
    parser = PacketParser(stamp_bytes, 12, status_bytes=status_bytes, has_crc=has_crc)
    return fed_in_pieces(parser, b"".join(frames), cuts), parser


def test_the_crc_gives_the_firmwares_vectors():
    frames = bytes(range(1, 9)), bytes(range(1, 10)), b"\xff"
    assert [crc(frame).hex() for frame in frames] == ["aa48", "5d2a", "f465"]


@pytest.mark.slow
@FORMATS
@given(payloads=PAYLOADS, cuts=CUTS)
def test_any_split_gives_every_packet(stamp_bytes, has_crc, payloads, cuts):
    readings, frames = stream(payloads, stamp_bytes, has_crc)
    # Without a CRC, the last waits for the next.
    assert parse(frames, stamp_bytes, has_crc, cuts)[0] == readings[: COUNT - (not has_crc)]


@pytest.mark.slow
@FORMATS
@settings(max_examples=300)
@given(payloads=PAYLOADS, cuts=CUTS, garbage=st.binary(min_size=1), at=st.integers(0, 25))
def test_garbage_between_packets_gives_no_false_sample(
    stamp_bytes, has_crc, payloads, cuts, garbage, at
):
    readings, frames = stream(payloads, stamp_bytes, has_crc)
    found, _ = parse([*frames[:at], garbage, *frames[at:]], stamp_bytes, has_crc, cuts)
    if has_crc:
        assert found == readings
    else:
        assert set(found) <= set(readings)
        assert len(found) >= COUNT - 3


@FORMATS
@pytest.mark.parametrize("at", [0, 10])
def test_a_stray_zero_before_a_packet_that_ends_like_an_ack(stamp_bytes, has_crc, at):
    readings, frames = stream([bytes(range(1, 12)) + b"\xff"] * COUNT, stamp_bytes, has_crc)
    found, _ = parse([*frames[:at], b"\0", *frames[at:]], stamp_bytes, has_crc)
    assert set(found) <= set(readings)
    assert len(found) >= COUNT - 3


@FORMATS
@pytest.mark.parametrize("fill", [b"\0", b"\xff", b"\x8a\x71", bytes(range(12))])
def test_a_byte_lost_anywhere_costs_at_most_two_packets(stamp_bytes, has_crc, fill):
    readings, frames = stream([(fill * 12)[:12]] * COUNT, stamp_bytes, has_crc)
    for at in (9, 10, 11, 12):
        for lost in range(len(frames[at])):
            damaged = frames[at][:lost] + frames[at][lost + 1 :]
            found, _ = parse([*frames[:at], damaged, *frames[at + 1 :]], stamp_bytes, has_crc)
            assert set(found) <= set(readings)
            assert len(found) >= COUNT - 3


@FORMATS
@pytest.mark.parametrize("push", ["ff8a7100", "8a71ff", "ff8a710000", "ff8a94000000", "ff"])
def test_a_push_in_mid_stream_is_no_ack_and_costs_nothing(stamp_bytes, has_crc, push):
    readings, frames = stream([bytes(12)] * COUNT, stamp_bytes, has_crc)
    frames.insert(10, framed(bytes.fromhex(push), has_crc))
    found, parser = parse(frames, stamp_bytes, has_crc, status_bytes=1 + (len(push) == 10))
    assert found == readings[: COUNT - (not has_crc)]
    assert b"".join(parser.control_frames).hex() == push.removeprefix("ff")
    assert parser.discarded_bytes == 0


@pytest.mark.parametrize("has_crc", [False, True])
def test_a_zero_stamp_is_dropped_unless_the_wrap_is_due(has_crc):
    readings, frames = stream([bytes(range(12))] * COUNT, 3, has_crc, first=5000)
    frames[10] = framed(bytes(16), has_crc)
    assert parse(frames, 3, has_crc)[0][:20] == readings[:10] + readings[11:21]
    readings, frames = stream([bytes(range(12))] * COUNT, 3, has_crc, first=-3200)
    assert readings[10][0] == 0
    assert parse(frames, 3, has_crc)[0][:20] == readings[:20]
