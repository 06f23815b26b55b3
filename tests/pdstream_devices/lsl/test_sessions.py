"""What is made of a stream's description and its stamps, with no network between."""

import math
from contextlib import nullcontext

import numpy as np
import pytest

from harness.rigs.virtual import Heard, VirtualClock
from pdstream.acquisition.sources import Source
from pdstream.acquisition.transports.link import LinkError
from pdstream.bus.frame_assembler import FrameAssembler
from pdstream.kinds.imu import IMU_SIGNALS, IMU_UNITS
from pdstream.kinds.insole import INSOLES, insole_stream
from pdstream.kinds.pen import PEN_AXES
from pdstream.kinds.soles import numbered
from pdstream.lsl.description import LslStreamInfo
from pdstream_devices.lsl import _session
from pdstream_devices.lsl.settings import StreamSettings

SHIMMER = ("Timestamp", "GYRO X", "GYRO Y", "GYRO Z", "AccX [g]", "AccY [g]", "AccZ [g]")
SHIMMER_UNITS = ("ms", *["radians/second"] * 3, "", "", "")
SOLES, BLANK = INSOLES.channels, ("",) * 16


class Inlet:
    """Ten samples at a time, in which channel n reads n."""

    def __init__(self, clock, labels, units, rate_hz=100, format="float32", stamp=float, own=None):
        self.description = LslStreamInfo("Rig", "", "", rate_hz, format, labels, units, own or {})
        self._clock, self._stamp = clock, np.vectorize(stamp)

    def pull(self):
        self._clock.sleep(0.1)
        stamps_s = self._stamp(self._clock.now_s() - np.arange(10)[::-1] / 100)
        return stamps_s, np.tile(np.arange(len(self.description.labels)) + 1, (10, 1))

    def offset_s(self, clock):
        return 0.0

    def close(self):
        pass


def hear(keys, *stream, duration_s=1, **more):
    clock = VirtualClock(duration_s)
    session = _session(StreamSettings(name="Rig", **keys), Inlet(clock, *stream, **more))
    source = Source("lsl", "Rig", lambda: nullcontext(session), clock)
    return Heard(list(source.messages()), status=source.health.report(clock.now_s()))


def first_sample(keys, *stream, **more):
    frame = hear(keys, *stream, **more).frames[0]
    return dict(zip(frame.stream.channels, frame.samples[0], strict=True)), frame.stream


def test_insoles_are_put_in_order_and_in_newtons():
    sample, stream = first_sample({"kind": "insole"}, SOLES[::-1], ("kN",) * 16)
    assert (stream.channels, stream.units) == (INSOLES.channels, INSOLES.units)
    assert (sample["left_1"], sample["right_8"]) == (16_000, 1000)


def test_the_config_names_what_the_stream_does_not():
    channels = {f"right_{n}": 9 - n for n in range(1, 9)}
    keys = {"kind": "insole", "foot": "right", "channels": channels, "units": "a.u."}
    sample, stream = first_sample(keys | {"rate_hz": 100}, BLANK, BLANK, rate_hz=0)
    assert (stream.foot, stream.units[0], stream.rate_hz) == ("right", "a.u.", 100)
    assert list(sample.values()) == [8, 7, 6, 5, 4, 3, 2, 1]


@pytest.mark.parametrize(
    ("keys", "labels", "unit", "expected", "ours"),
    [
        ({}, ("Right", "Left"), "kN", {"left_total": 2000, "right_total": 1000}, "N"),
        ({}, ("n", "L_heel", "R_heel"), "N/cm2", {"left_heel": 20, "right_heel": 30}, "kPa"),
        ({"foot": "left"}, ("P1", "P0"), "counts", {"left_1": 2, "left_2": 1}, "a.u."),
        ({"foot": "right"}, ("L1", "R1"), "N", {"right_1": 2}, "N"),
        ({"foot": "left"}, ("",), "N", {"left_total": 1}, "N"),
        (
            {"channels": ["right_toe", "none", "left_toe"]},
            ("L1", "L2", "L3"),
            "N",
            {"left_toe": 3, "right_toe": 1},
            "N",
        ),
    ],
)
def test_any_insole_is_taken(keys, labels, unit, expected, ours):
    sample, stream = first_sample({"kind": "insole", **keys}, labels, (unit,) * len(labels))
    assert (sample, set(stream.units)) == (expected, {ours})


def test_the_config_or_the_stream_gives_the_layout():
    labels, units = insole_stream(100, numbered(16)).channels, ("kPa",) * 32
    for keys, own in [({"layout": "moticon"}, {}), ({}, {"layout": "moticon"})]:
        heard = hear({"kind": "insole", **keys}, labels, units, own=own)
        assert (heard.frames[0].stream.layout, heard.events("assumed_order")) == ("moticon", [])


@pytest.mark.parametrize(
    "labels",
    [
        ("left_cop_x", "right_cop_x"),
        ("left_force_x", "right_force_x"),
        ("left_heel_z", "right_heel_z"),
        ("left_pupil", "right_pupil"),
        ("left_battery", "right_battery"),
        ("left_emg_1", "right_emg_1"),
        ("left_acc_x", "right_acc_x"),
        ("F3", "P4"),
    ],
)
def test_other_signals_are_not_taken_for_an_insole(labels):
    with pytest.raises(LinkError, match="no channel for left_1"):
        hear({"kind": "insole"}, labels, ("N", "N"))


def worn_on(*parts):
    labels = tuple(f"{part}_{signal}" for part in parts for signal in IMU_SIGNALS)
    return labels, IMU_UNITS * len(parts)


@pytest.mark.parametrize(
    ("keys", "parts", "own", "placement", "first"),
    [
        ({}, ["left_shank"], {}, "shank", 1),
        ({}, ["lumbar", "left_shank", "left_foot"], {}, "", 13),
        ({"placement": "shank"}, ["left_foot", "left_shank"], {}, "shank", 7),
        ({"placement": "shank"}, ["left"], {}, "shank", 1),
        ({}, ["left"], {"placement": "shank"}, "shank", 1),
    ],
)
def test_an_imus_placement_is_read(keys, parts, own, placement, first):
    sample, stream = first_sample(
        {"kind": "imu", "foot": "left", **keys}, *worn_on(*parts), own=own
    )
    assert (stream.placement, sample["left_accel_x"]) == (placement, first)


@pytest.mark.parametrize("channels", [{}, {"channels": list(IMU_SIGNALS)}])
@pytest.mark.parametrize(("part", "name"), [("lumbar", "lumbar"), ("left_wrist", "wrist")])
def test_an_imu_that_is_worn_elsewhere_is_refused_by_name(part, name, channels):
    with pytest.raises(LinkError, match=f"placement is {name}, .* feet or on the shanks"):
        hear({"kind": "imu", "foot": "left", **channels}, *worn_on(part))


def test_an_imu_is_read_from_its_labels_and_units():
    sample, stream = first_sample({"kind": "imu", "foot": "left"}, SHIMMER, SHIMMER_UNITS)
    assert stream.channels == tuple(f"left_{signal}" for signal in IMU_SIGNALS)
    assert sample["left_accel_x"] == pytest.approx(5 * 9.81)
    assert sample["left_gyro_z"] == pytest.approx(4 * 180 / math.pi)


def test_any_other_kind_is_passed_on_as_it_comes():
    sample, stream = first_sample({"kind": "emg"}, ("a", "a", "", "b"), ("mV", "mV", "", "V"))
    assert sample == {"a_1": 1, "a_2": 2, "channel_3": 3, "b": 4}
    assert (stream.kind, stream.units) == ("emg", ("mV", "mV", "unknown", "V"))


def test_no_channel_is_lost_to_a_label_that_another_is_given():
    sample, _ = first_sample({"kind": "emg"}, ("a", "a", "a_2"), ("mV",) * 3)
    assert list(sample.values()) == [1, 2, 3]


def test_a_stream_slower_than_any_frame_keeps_its_stamps():
    _, stream = first_sample({"kind": "dose"}, ("a",), ("mg",), rate_hz=1 / 3600, duration_s=2)
    assert (stream.rate_hz, stream.channels) == (0, ("time", "a"))


def test_a_pen_gets_its_channel_of_time_back():
    heard = hear({"kind": "pen"}, PEN_AXES, ("mm",) * 8, rate_hz=0)
    assert heard.frames[0].stream.channels == ("time", *PEN_AXES)
    np.testing.assert_allclose(np.diff(heard.times_s), 0.01)


@pytest.mark.parametrize(
    ("keys", "own"), [({}, {"make": "gaitpdb"}), ({"make": "gaitpdb"}, {"make": "other"})]
)
def test_no_stream_passes_for_the_make_of_a_model(keys, own):
    _, stream = first_sample({"kind": "insole", **keys}, SOLES, INSOLES.units, own=own)
    assert stream.make == "lsl:gaitpdb"


@pytest.mark.parametrize(
    ("keys", "stream", "complaint"),
    [
        ({"kind": "insole"}, (BLANK, BLANK), "no channel for left_1. Name them in `channels`"),
        ({"kind": "insole"}, (SOLES, BLANK), "left_1 has no unit. Give one in `units`"),
        ({"kind": "insole"}, (SOLES, ("kPa", "N") * 8), "in N and kPa, which cannot be added"),
        ({"kind": "insole"}, (SOLES, ("g",) * 16), "left_1 is in 'g'"),
        ({"kind": "insole"}, (SOLES[:8], BLANK[:8]), 'give foot = "left"'),
        ({"kind": "insole"}, (SOLES * 2, BLANK * 2), "both .* may be left_1"),
        ({"kind": "insole"}, (SOLES, BLANK, 0), "Give `rate_hz`"),
        ({"kind": "insole"}, (SOLES, BLANK, 10), "taken at 20 to 5000 Hz"),
        ({"kind": "insole", "foot": "left"}, (tuple("12345678"), BLANK[:8]), "no channel for"),
        ({"kind": "insole", "channels": ["left_1"]}, (BLANK, BLANK), "has 16 channels, and"),
        ({"kind": "insole", "channels": {"left_1": 17}}, (BLANK, BLANK), "from 1 to 16"),
        ({"kind": "eeg", "channels": {"a": 1, "b": "left_1"}}, (SOLES, BLANK), "channel 1 twice"),
        ({"kind": "imu"}, (SHIMMER, SHIMMER_UNITS), 'give foot = "left"'),
        ({"kind": "audio"}, (("L", "R"), ("", ""), 48_000), "Choose one in `channels`"),
        ({"kind": "audio"}, (("",), ("",), 48_000), "full_scale or int16"),
        ({"kind": "eeg"}, (("",), ("",), 0, "string"), 'kind = "markers"'),
        ({"kind": "markers"}, (("",), ("",), 1000), "another kind"),
    ],
)
def test_nothing_is_guessed(keys, stream, complaint):
    with pytest.raises(LinkError, match=complaint):
        hear(keys, *stream)


def test_stamps_of_another_clock_are_shifted_with_a_warning():
    heard = hear({"kind": "eeg"}, ("a",), ("",), stamp=lambda t: t + 1.7e9)
    assert len(heard.events("foreign_clock")) == 1
    np.testing.assert_allclose(heard.times_s[:50], np.arange(1, 51) / 100, atol=1e-4)


def test_stamps_that_leap_end_the_connection():
    heard = hear({"kind": "eeg"}, ("a",), ("",), stamp=lambda t: t + 3600 * (t > 0.75))
    assert "do not keep time" in heard.complaint
    assert heard.times_s.max() < 0.75


def test_at_a_wrong_rate_frames_are_recorded_and_reach_no_pipeline():
    heard = hear({"kind": "insole"}, SOLES, INSOLES.units, 95, duration_s=9)
    assert "gives 100.0 Hz, not 95" in heard.status["problem"]
    late = [message for message in heard.messages if message.is_raw and message.body["t"] > 7]
    assert late
    assert not any(map(FrameAssembler("insole").takes, late))


def test_numeric_codes_are_markers_too():
    heard = hear({"kind": "markers"}, ("", ""), ("", ""), 0, duration_s=0.05)
    assert [marker["text"] for marker in heard.events("marker")] == ["1 2"] * 10
    assert (heard.frames, heard.status["samples"]) == ([], 10)
