"""A table, an XDF file and an LSL stream take the same labels and the same rates."""

import numpy as np
import pytest
import soundfile

from harness.sample_files import foot_motion, write_table
from harness.support import simulated_forces
from pdstream import InputError
from pdstream.extend import LinkError
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import INSOLES
from pdstream.lsl.description import LslStreamInfo
from pdstream.recordings.opening import open_recording, with_gaps
from pdstream_devices.lsl.layout import find_layout
from pdstream_devices.lsl.settings import StreamSettings
from tests.pdstream.recordings.xdf_files import stream, write_xdf

FORCES, MOTION = simulated_forces(6), np.hstack([foot_motion(), foot_motion(seed=1)])
FEET = ("Left", "Right")


def from_lsl(kind, labels, units, rate_hz=100):
    described = LslStreamInfo("Rig", "", "", rate_hz, "float32", tuple(labels), tuple(units))
    return find_layout(StreamSettings(name="Rig", kind=kind), described)


def as_xdf(folder, labels, units, values, rate_hz=100, type_="Rig"):
    stamps_s = np.arange(len(values)) / rate_hz
    part = stream(1, "Rig", type_, rate_hz, stamps_s, values, labels=labels, units=units)
    return open_recording(write_xdf(folder / "a.xdf", part))


def soles(form, numbers=range(1, 9)):
    return [form.format(foot=foot, n=n) for foot in FEET for n in numbers]


def units_of(form, sensors):
    return [form.format(foot=f, s=s, axis=a) for f in FEET for s in sensors for a in "XYZ"]


@pytest.mark.parametrize(
    ("ours", "labels", "values"),
    [
        (INSOLES, soles("{foot[0]}{n}"), FORCES),
        (INSOLES, soles("{foot} sensor {n} (N)"), FORCES),
        (INSOLES, soles("fsr{n}_{foot}"), FORCES),
        (imu_stream(100), units_of("{foot}{s}{axis}", ["Acc", "Gyr"]), MOTION),
        (imu_stream(100), units_of("{foot[0]}{s}{axis}", "AR"), MOTION),
    ],
)
def test_the_same_labels_give_the_same_channels(tmp_path, ours, labels, values):
    order = np.random.default_rng(0).permutation(len(labels))
    labels, units, mixed = np.take(labels, order), np.take(ours.units, order), values[:, order]
    rows = np.c_[np.arange(len(mixed)) / 100, mixed]
    write_table(tmp_path / "a.csv", ["time", *labels], rows)
    for recording in (
        open_recording(tmp_path / "a.csv"),
        as_xdf(tmp_path, labels, list(units), mixed),
    ):
        frames = list(recording.frames(ours.kind))
        assert frames[0].stream.channels == ours.channels
        np.testing.assert_allclose(with_gaps(frames), values, atol=1e-3)
    layout = from_lsl(ours.kind, labels, units)
    assert layout.channels == ours.channels
    np.testing.assert_array_equal(layout.convert(mixed), values)
    assert layout.is_order_assumed == (ours is INSOLES)


def test_a_sole_of_more_sensors_is_taken_whole(tmp_path):
    labels, values = soles("{foot}_{n}", range(1, 17)), np.hstack([FORCES, FORCES])
    write_table(tmp_path / "a.csv", ["time", *labels], np.c_[np.arange(600) / 100, values])
    for recording in (
        open_recording(tmp_path / "a.csv"),
        as_xdf(tmp_path, labels, ["N"] * 32, values),
    ):
        np.testing.assert_allclose(with_gaps(list(recording.frames("insole"))), values, atol=1e-3)
    np.testing.assert_array_equal(from_lsl("insole", labels, ["N"] * 32).convert(values), values)


@pytest.mark.parametrize(("rate_hz", "is_taken"), [(1000, False), (7999, False), (8000, True)])
def test_sound_needs_the_same_rate_from_any_source(tmp_path, rate_hz, is_taken):
    def takes(read, refusal):
        try:
            return bool(read())
        except refusal as error:
            return "8000" not in str(error)

    sound = np.random.default_rng(0).normal(0, 0.1, (rate_hz, 1))
    soundfile.write(tmp_path / "a.wav", sound, rate_hz)
    xdf = as_xdf(tmp_path, ["mic"], ["full_scale"], sound, rate_hz, "Audio")
    assert [
        takes(lambda: open_recording(tmp_path / "a.wav"), InputError),
        takes(lambda: from_lsl("audio", ["mic"], ["full_scale"], rate_hz), LinkError),
        "audio" in xdf.kinds,
    ] == [is_taken] * 3


def test_our_own_names_come_before_other_numbered_labels(tmp_path):
    labels = [*soles("{foot}_pressure_{n}", range(1, 10)), *INSOLES.channels]
    units, values = ["kPa"] * 18 + ["N"] * 16, np.c_[np.ones((600, 18)), FORCES]
    np.testing.assert_array_equal(from_lsl("insole", labels, units).convert(values), FORCES)
    frames = list(as_xdf(tmp_path, labels, units, values).frames("insole"))
    np.testing.assert_allclose(with_gaps(frames), FORCES)
