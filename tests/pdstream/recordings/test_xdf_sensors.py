"""Which streams of an XDF file reach a pipeline, and as what."""

import numpy as np
import pytest

import pdstream
from harness.sample_files import foot_motion, refusal
from harness.support import estimate, simulated_forces
from pdstream.core.errors import InputError
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import INSOLES
from pdstream.kinds.pen import PEN_AXES
from pdstream.recordings.opening import open_recording, with_gaps
from pdstream.recordings.options import ReadOptions
from tests.pdstream.recordings.xdf_files import (
    FORCE_LABELS,
    IMU_LABELS,
    IMU_UNITS,
    own,
    stream,
    timed_samples,
    write_xdf,
)

MOTION = foot_motion()
STAMPS_S = 800 + np.arange(len(MOTION)) / 100


def imu(number=1, name="left foot", values=MOTION, stamps_s=STAMPS_S, rate_hz=100, **more):
    more = {"labels": IMU_LABELS, "units": IMU_UNITS} | more
    return stream(number, name, more.pop("kind", "IMU"), rate_hz, stamps_s, values, **more)


def fed(path, kind, **options):
    return list(open_recording(path, ReadOptions(**options)).frames(kind))


def test_another_makes_insoles_score_as_transferred(tmp_path):
    forces = simulated_forces(16)
    stamps_s = (
        9 + np.arange(len(forces)) / 100 + np.random.default_rng(0).normal(0, 1e-3, len(forces))
    )
    part = stream(
        1, "gaitpdb", "Force", 100, stamps_s, forces, labels=FORCE_LABELS, units=["newtons"] * 16
    )
    ours, original = pdstream.score(write_xdf(tmp_path / "a.xdf", part)), estimate(forces)[1]
    assert (ours.state, ours.severity, ours.measures) == (
        "ok",
        original.severity,
        original.measures,
    )
    assert (original.evidence, ours.evidence) == ("cross_validated", "transferred")


def test_two_feet_are_converted_and_paired_by_their_clock_offsets(tmp_path):
    scales = np.repeat([9.81, 180 / np.pi], 3)
    units = ["g"] * 3 + ["radians/second"] * 3
    right = imu(
        2,
        "RightFoot",
        (MOTION / scales)[50:, ::-1],
        STAMPS_S[50:] + 70,
        labels=IMU_LABELS[::-1],
        units=units[::-1],
        offsets=[(870, -70)],
    )
    path = write_xdf(tmp_path / "a.xdf", imu(), right, imu(3, "left wrist"), imu(4, "unit 7"))
    both = with_gaps(fed(path, "imu"))
    np.testing.assert_allclose(both[50:], np.c_[MOTION, MOTION][50:])
    assert np.isnan(both[:50, 6:]).all()


@pytest.mark.parametrize(
    ("changes", "cure", "options"),
    [
        ({"units": ()}, "--units", {"units": "m/s^2,deg/s"}),
        ({"units": ["counts"] * 6}, "--units", {"units": "m/s^2,deg/s"}),
        ({"rate_hz": 0}, "--rate", {"rate_hz": 100}),
        ({"rate_hz": 90}, "give 100 Hz", {"rate_hz": 100}),
        ({"rate_hz": 110}, "give 100 Hz", {"rate_hz": 100}),
        (
            {"labels": "abcdef"},
            "--columns",
            {"columns": "accel_x=a,accel_y=2,accel_z=left foot:c,gyro_x=d,gyro_y=e,gyro_z=f"},
        ),
    ],
)
def test_what_is_not_known_is_asked_for(tmp_path, caplog, changes, cure, options):
    path = write_xdf(tmp_path / "a.xdf", imu(**changes))
    with pytest.raises(InputError, match="holds other_imu data, and no pipeline takes that"):
        pdstream.score(path)
    assert cure in caplog.text
    message = next(open_recording(path, ReadOptions(**options)).messages())
    assert message.frame().stream.kind == "imu"
    np.testing.assert_array_equal(message.samples, MOTION[: len(message.samples)])


def test_a_stream_that_columns_names_is_on_the_foot_that_its_name_gives(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", imu(name="right", labels="abcdef"))
    columns = "accel_x=1,accel_y=2,accel_z=3,gyro_x=4,gyro_y=5,gyro_z=6"
    [first, *_] = open_recording(path, ReadOptions(columns=columns)).messages()
    assert first.frame().stream.foot == "right"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "accel_x=1"}, "2 channels are named '1'"),
        ({"columns": "time=1"}, "cannot use 'time=1'"),
        ({"columns": "left_accel_x=left foot:2,left_accel_y=left foot:2"}, "one channel for two"),
        ({"units": "stone"}, "cannot use 'stone'"),
    ],
)
def test_wrong_options_get_one_line(tmp_path, options, cause):
    assert cause in refusal(write_xdf(tmp_path / "a.xdf", imu(), imu(2, "right")), **options)


def test_a_headsets_imu_is_no_foot(tmp_path):
    assert open_recording(write_xdf(tmp_path / "a.xdf", imu(name="cap", kind="EEG"))).kinds == (
        "eeg",
    )


def test_other_channels_go_on_as_a_stream_of_their_own(tmp_path):
    values = np.c_[STAMPS_S * 2, MOTION]
    part = imu(values=values, labels=["mag_x", *IMU_LABELS], units=["uT", *IMU_UNITS])
    messages = list(open_recording(write_xdf(tmp_path / "a.xdf", part)).messages())
    for kind, expected in [("imu", MOTION), ("other_channels", values[:, :1])]:
        _, found = timed_samples([m for m in messages if m.body["kind"] == kind])
        np.testing.assert_array_equal(found, expected)


def test_a_second_stream_for_one_foot_is_not_mixed_in(tmp_path, caplog):
    path = write_xdf(tmp_path / "a.xdf", imu(), imu(2, "left spare", -MOTION, STAMPS_S + 2))
    left = np.vstack([frame.samples[:, :6] for frame in fed(path, "imu")])
    np.testing.assert_array_equal(left, MOTION[: len(left)])
    assert "it is not analysed, since 'left foot' is" in caplog.text


JITTERS = {
    "none": lambda t, random: t,
    "each stamp": lambda t, random: t + random.normal(0, 1e-3, len(t)),
    "each packet": lambda t, random: np.repeat(
        t[9::10] + random.exponential(2e-3, len(t) // 10), 10
    ),
    "a stall": lambda t, random: np.where((t > 5) & (t < 6.5), 6.5, t),
}


@pytest.mark.parametrize("jitter", JITTERS)
@pytest.mark.parametrize("lost", [0, 10, 130, 700])
def test_lost_samples_stay_a_gap_and_late_ones_make_none(tmp_path, jitter, lost):
    count = np.arange(4000)
    kept = (count < 2000) | (count >= 2000 + lost)
    stamps_s = JITTERS[jitter](count / 100, np.random.default_rng(1))[kept]
    values = np.tile(count[kept, None], 16).astype("<f4")
    part = stream(1, "s", "Force", 100, stamps_s, values, labels=FORCE_LABELS, units=["N"] * 16)
    placed = with_gaps(fed(write_xdf(tmp_path / "a.xdf", part), "insole"))[:, 0]
    np.testing.assert_array_equal(placed, np.where(kept, count, np.nan))


def test_each_single_loss_is_found_among_steady_stamps(tmp_path, caplog):
    kept = np.random.default_rng(0).random(len(MOTION)) > 0.1
    kept[[0, -1]] = True
    path = write_xdf(tmp_path / "a.xdf", imu(values=MOTION[kept], stamps_s=STAMPS_S[kept]))
    times_s, _ = timed_samples(open_recording(path).messages())
    np.testing.assert_allclose(times_s, STAMPS_S[kept], rtol=0, atol=1e-9)
    assert f"lost {(~kept).sum()} of its samples" in caplog.text


def test_sound_is_resampled_on_either_side_of_a_gap(tmp_path):
    stamps_s = np.r_[0:4410, 8820:13230] / 22_050
    counts = np.rint(16_384 * np.sin(2 * np.pi * 440 * stamps_s)).astype("<i2")[:, None]
    path = write_xdf(
        tmp_path / "a.xdf", stream(1, "mic", "Audio", 22_050, stamps_s, counts, step=999)
    )
    frames = fed(path, "audio")
    sound, tone = with_gaps(frames)[:, 0], np.sin(2 * np.pi * 440 * np.arange(9600) / 16_000) / 2
    assert frames[0].stream.make
    assert np.flatnonzero(np.isnan(sound)).tolist() == list(range(3200, 6400))
    np.testing.assert_allclose(sound[6600:9400], tone[6600:9400], atol=1e-3)


def test_a_recorders_file_of_pdstreams_outlets(tmp_path):
    forces, pen_s = simulated_forces(6), np.cumsum(np.random.default_rng(0).uniform(0, 0.02, 300))
    pen, clock = np.random.default_rng(1).random((300, 8)), [(0, 40), (10, 40.0001)]

    def outlet(number, source, kind, rate_hz, stamps_s, values, labels, unit):
        desc, units = own(kind, "lab-mk2", "true"), [unit] * len(labels)
        name = f"pdstream-room-2-{source}"
        return stream(
            number,
            name,
            kind,
            rate_hz,
            stamps_s,
            values,
            labels=labels,
            units=units,
            desc=desc,
            offsets=clock,
        )

    path = write_xdf(
        tmp_path / "a.xdf",
        outlet(
            1, "insole_left", "insole", 100, STAMPS_S - 800, forces[:, :8], FORCE_LABELS[:8], "N"
        ),
        outlet(
            2, "insole_right", "insole", 100, STAMPS_S - 800, forces[:, 8:], FORCE_LABELS[8:], "N"
        ),
        outlet(3, "pen_pad", "pen", 0, pen_s, -pen, PEN_AXES, "px"),
        outlet(4, "wacom", "pen", 0, pen_s, pen, PEN_AXES, "mm"),
        stream(
            5,
            "pdstream-room-2-visit",
            "Markers",
            0,
            np.array([2.0]),
            np.array([["turn"]]),
            offsets=clock,
        ),
    )
    frames, drawn = fed(path, "insole"), fed(path, "pen")
    assert vars(frames[0].stream) == vars(INSOLES) | {"make": "lab-mk2", "simulated": True}
    np.testing.assert_array_equal(with_gaps(frames), forces)
    assert drawn[0].stream.channels == ("time", *PEN_AXES)
    np.testing.assert_array_equal(np.vstack([frame.samples[:, 1:] for frame in drawn]), pen)
    [marker] = [m for m in open_recording(path).messages() if not m.is_raw]
    assert marker.topic == "event/local/visit"
    assert marker.body == {"event": "marker", "t": pytest.approx(42.00002), "text": "turn"}


def test_feet_on_clocks_that_are_days_apart_are_refused(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", imu(), imu(2, "right", stamps_s=STAMPS_S + 1e9))
    assert "time leaps" in refusal(path)


def test_a_larger_insole_is_taken_whole_unless_columns_chooses(tmp_path):
    labels = [f"left_{sensor}" for sensor in range(1, 17)]
    part = stream(
        1, "s", "Force", 100, STAMPS_S, np.ones((600, 16)), labels=labels, units=["N"] * 16
    )
    path = write_xdf(tmp_path / "a.xdf", part)
    assert fed(path, "insole")[0].stream.channels[:16] == tuple(labels)
    columns = ",".join(f"left_{sensor}={2 * sensor}" for sensor in range(1, 9))
    assert fed(path, "insole", columns=columns)[0].stream.channels == INSOLES.channels


def test_a_products_letter_is_no_foot(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", imu(name="Shimmer3R"), imu(2, "Shimmer L"))
    streams = {message.frame().stream for message in open_recording(path).messages()}
    assert {(each.kind, each.foot) for each in streams} == {("other_imu", None), ("imu", "left")}


def test_two_feet_are_paired_though_their_sources_have_hyphens(tmp_path):
    feet = [
        imu(
            number,
            f"pdstream-room-2-lsl_{foot}-shoe",
            labels=imu_stream(100, (foot,)).channels,
            desc=own("imu"),
        )
        for number, foot in enumerate(("left", "right"), 1)
    ]
    path = write_xdf(tmp_path / "a.xdf", *feet)
    paired = np.vstack([frame.samples for frame in fed(path, "imu")])
    np.testing.assert_array_equal(paired, np.hstack([MOTION, MOTION]))
    sources = {message.source for message in open_recording(path).messages()}
    assert sources == {"lsl_left_shoe", "lsl_right_shoe"}


def test_a_stream_that_is_an_imu_only_by_its_type_does_not_compete(tmp_path):
    angles = imu(2, "Orientation", MOTION[:, :4], labels=list("WXYZ"), units=[""] * 4)
    assert "imu" in open_recording(write_xdf(tmp_path / "a.xdf", imu(1, "Shimmer"), angles)).kinds


@pytest.mark.parametrize("type_", ["IMU", "insole"])
def test_of_forces_and_motion_in_one_stream_the_first_are_analysed(tmp_path, type_):
    labels, units = [*FORCE_LABELS, *IMU_LABELS], ["N"] * 16 + list(IMU_UNITS)
    values = np.c_[simulated_forces(6), MOTION]
    for order, kind in [(slice(None), "insole"), (slice(None, None, -1), "imu")]:
        part = imu(values=values[:, order], kind=type_, labels=labels[order], units=units[order])
        assert open_recording(write_xdf(tmp_path / "a.xdf", part)).kinds[0] == kind
