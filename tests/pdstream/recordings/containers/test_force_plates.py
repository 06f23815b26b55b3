import gzip

import numpy as np
import pytest

from harness.sample_files import foot_motion, refusal
from tests.pdstream.recordings.containers.container_files import (
    IMU_LABELS,
    belt_forces,
    c3d_bytes,
    floor_forces,
    samples_of,
    write_mot,
)

FORCES = belt_forces()
LEFT, RIGHT = FORCES.T
STILL = np.ones(len(FORCES))
# From front to back in each stance, as a belt carries the foot.
BACKWARDS = -((np.arange(len(FORCES))[:, None] / 100 + [0, 0.5]) % 1)
BELT = np.array([[0.0, 0, 0], [1800, 0, 0], [1800, 500, 0], [0, 500, 0]])
BESIDE, AHEAD = np.array([0, 510, 0]), np.array([1810, 0, 0])


@pytest.mark.parametrize(
    ("right", "left"),
    [
        ("ground_force_vy", "1_ground_force_vy"),
        ("ground_force_vy", "l_ground_force_vy"),
        ("ground_force_vy", "ground_force_vy"),
        ("ground_force_r_vy", "ground_force_l_vy"),
        ("R_ground_force_vy", "L_ground_force_vy"),
        ("ground_force_vy_r", "ground_force_vy_l"),
        ("ground_force_calcn_r_vy", "ground_force_calcn_l_vy"),
        ("Treadmill_R_vy", "Treadmill_L_vy"),
        ("leg1_r.grf_y", "leg0_l.grf_y"),
        ("ground_force_1_vy", "ground_force_2_vy"),
        ("ground_force1_vy", "ground_force2_vy"),
        ("f1_2", "f2_2"),
        ("right_total", "left_total"),
    ],
)
def test_each_way_to_name_the_ground_forces(tmp_path, right, left):
    path = write_mot(tmp_path / "grf.mot", [(right, RIGHT), ("knee_angle_r", STILL), (left, LEFT)])
    np.testing.assert_array_equal(samples_of(path)[1], FORCES)


def test_labels_of_the_sides_come_before_the_order(tmp_path, caplog):
    columns = [("l_ground_force_vy", LEFT), ("r_ground_force_vy", RIGHT)]
    np.testing.assert_array_equal(samples_of(write_mot(tmp_path / "a.sto", columns))[1], FORCES)
    assert not caplog.text


def two_plates(first, second):
    """The left foot's force first, each with the point where it acts, as x and z."""
    columns = []
    for name, force, (x, z) in zip("12", FORCES.T, (first, second), strict=True):
        parts = {"vx": force / 10, "vy": force, "px": x * STILL, "pz": z * STILL}
        columns += [(f"{name}_ground_force_{part}", values) for part, values in parts.items()]
    return columns


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((0.3, -0.1), (0.3, 0.1)),
        ((BACKWARDS[:, 0], -0.1), (BACKWARDS[:, 1], 0.1)),
        ((-BACKWARDS[:, 0], 0.1), (-BACKWARDS[:, 1], -0.1)),
        ((0.1, BACKWARDS[:, 0]), (-0.1, BACKWARDS[:, 1])),
    ],
)
def test_the_centres_of_pressure_give_the_sides_whichever_way_one_walks(
    tmp_path, caplog, left, right
):
    path = write_mot(tmp_path / "grf.mot", two_plates(left, right))
    np.testing.assert_array_equal(samples_of(path)[1], FORCES)
    assert "taking 1_ground_force_vy as the left foot" in caplog.text
    columns = "right_total=1_ground_force_vy,left_total=2_ground_force_vy"
    stream, samples = samples_of(path, columns=columns)
    assert stream.units == ("N", "N")
    np.testing.assert_array_equal(samples, FORCES[:, ::-1])


def test_feet_that_walk_along_a_row_of_plates_keep_opensims_order(tmp_path, caplog):
    strides = (np.arange(len(FORCES))[:, None] / 100 + [0, 0.5]) // 1
    along = 1.3 * strides + [0.65, 0] - 0.3 * BACKWARDS
    path = write_mot(tmp_path / "grf.mot", two_plates((along[:, 0], 0.1), (along[:, 1], -0.1)))
    np.testing.assert_array_equal(samples_of(path)[1], FORCES[:, ::-1])
    assert "as is the custom in OpenSim" in caplog.text


def test_a_file_in_its_labs_axes_gives_the_vertical_force_upright(tmp_path):
    columns = [
        (f"{side}_ground_force_v{axis}", share * force)
        for side, force in zip("lr", FORCES.T, strict=True)
        for axis, share in [("y", 0.1), ("z", -1)]
    ]
    np.testing.assert_array_equal(samples_of(write_mot(tmp_path / "grf.mot", columns))[1], FORCES)


@pytest.mark.parametrize(("rate_hz", "decimals"), [(600, 4), (60, 3), (2000, 4)])
def test_rounded_times_give_the_rate(tmp_path, rate_hz, decimals):
    forces = belt_forces(rate_hz=rate_hz)
    columns = [("ground_force_vy", forces[:, 1]), ("1_ground_force_vy", forces[:, 0])]
    stream, samples = samples_of(write_mot(tmp_path / "grf.mot", columns, rate_hz, decimals))
    assert stream.rate_hz == rate_hz
    np.testing.assert_array_equal(samples, forces)


def test_a_cut_file_of_forces_says_so(tmp_path, caplog):
    path = write_mot(tmp_path / "grf.mot", [("r_grf_y", RIGHT), ("l_grf_y", LEFT)])
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-100]))
    np.testing.assert_array_equal(samples_of(path)[1], FORCES[:500])
    assert "after 500 of the 600 rows" in caplog.text


def test_plates_that_are_crossed_twice_give_only_their_steps(tmp_path, caplog):
    forces = floor_forces([(0.5, 3.0), (1.0, 3.5)])
    columns = [("ground_force_vy", forces[:, 1]), ("1_ground_force_vy", forces[:, 0])]
    _, samples = samples_of(write_mot(tmp_path / "grf.mot", columns))
    np.testing.assert_array_equal(np.nan_to_num(samples), forces)
    assert np.isnan(samples[170:290]).all()
    assert "gives no strides" in caplog.text


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ([("pelvis_tilt", STILL), ("knee_angle_r", STILL)], "of joint angles, with no ground"),
        ([("soleus_r", RIGHT), ("soleus_l", LEFT)], "It holds soleus_r, soleus_l"),
        (two_plates((BACKWARDS[:, 0] + 1, 0), (BACKWARDS[:, 1], 0)), "one before the other"),
        ([*zip(["f1_2", "f2_2"], floor_forces().T, strict=True)], "catch single steps"),
        ([("ground_force_vy", LEFT + RIGHT), ("ground_force_vx", STILL)], "only one of its"),
    ],
)
def test_an_opensim_file_is_refused_for_what_it_is(tmp_path, columns, cause):
    error = refusal(write_mot(tmp_path / "trial.mot", columns))
    assert "an OpenSim file" in error
    assert cause in error


def write_c3d(path, forces, kind=2, apart=BESIDE, names="12", **options):
    """Two plates. As in most files, the force is that on the plate, and a load is negative."""
    count, matrix = (8 if kind == 3 else 6), np.diag([1.0, 1, 4, 1, 1, 1])
    matrix[2, 0], matrix[0, 2] = 2, 7
    plates = []
    for force in forces.T:
        channels = np.full((len(force), count), 12.0)
        if kind == 3:
            channels[:, 4:] = -force[:, None] * [0.5, 0.25, 0.125, 0.125]
        else:
            channels[:, 2] = (-force - 24) / 4 if kind == 4 else -force
        plates.append(channels)
    group = {"USED": 2, "TYPE": [kind] * 2, "CHANNEL": np.arange(2 * count).reshape(2, -1) + 1}
    group |= {"CORNERS": [BELT, BELT + apart], "CAL_MATRIX": [matrix.T] * 2}
    parts = ["Fx", "Fy", "Fz", "Mx", "My", "Mz", "a", "b"][:count]
    labels = [f"{name}.{part}" for name in names for part in parts]
    path.write_bytes(c3d_bytes(np.hstack(plates), labels, plates=group, **options))
    return path


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
@pytest.mark.parametrize("step", [None, 0.125])
def test_each_type_of_plate_gives_its_vertical_force(tmp_path, caplog, kind, step):
    stream, samples = samples_of(write_c3d(tmp_path / "walk", FORCES, kind, step=step))
    assert (stream.rate_hz, stream.units) == (100, ("N", "N"))
    np.testing.assert_array_equal(samples, FORCES)
    assert "plate 1 as the left foot and plate 2 as the right, as nothing" in caplog.text


def test_labels_markers_or_columns_give_a_belts_side(tmp_path):
    path, heel = tmp_path / "walk.c3d", np.outer(STILL, [900, 150, 40])
    for options in [{"names": ["Right", "Left"]}, {"markers": {"LHEE": heel + 200, "RHEE": heel}}]:
        write_c3d(path, FORCES[:, ::-1], **options)
        np.testing.assert_array_equal(samples_of(path)[1], FORCES)
    _, samples = samples_of(path, columns="left_total=plate 1,right_total=plate 2")
    np.testing.assert_array_equal(samples, FORCES[:, ::-1])


def test_a_zipped_c3d_is_read(tmp_path):
    path = write_c3d(tmp_path / "walk.c3d.gz", FORCES)
    path.write_bytes(gzip.compress(path.read_bytes()))
    np.testing.assert_array_equal(samples_of(path)[1], FORCES)


def test_a_video_rate_is_read(tmp_path):
    assert samples_of(write_c3d(tmp_path / "a.c3d", FORCES, rate_hz=59.94))[0].rate_hz == 119.88


def test_a_cut_c3d_gives_its_whole_frames(tmp_path, caplog):
    path = write_c3d(tmp_path / "walk.c3d", FORCES)
    path.write_bytes(path.read_bytes()[: -96 * 50 + 7])
    np.testing.assert_array_equal(samples_of(path)[1], FORCES[:500])
    assert "cut after 250 of its 300 frames" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"forces": FORCES, "apart": AHEAD}, "one before the other"),
        ({"forces": floor_forces()}, "catch single steps"),
        ({"forces": FORCES / 100}, "no force plate in it has a load"),
        ({"forces": FORCES, "kind": 7}, "of type 7"),
    ],
)
def test_plates_that_are_not_one_a_foot_are_refused(tmp_path, options, cause):
    error = refusal(write_c3d(tmp_path / "walk.c3d", **options))
    assert "a C3D file" in error
    assert cause in error


def test_markers_alone_are_refused_as_that(tmp_path):
    path = tmp_path / "walk.c3d"
    path.write_bytes(c3d_bytes(np.zeros((20, 0)), [], markers={"LHEE": np.ones((20, 3))}))
    assert "a C3D file with only markers (LHEE)" in refusal(path)


def test_analog_channels_of_an_imu_are_read(tmp_path):
    motion, path = foot_motion(), tmp_path / "walk.c3d"
    labels, units = [f"Right foot.{each}" for each in IMU_LABELS], ["mm/s^2"] * 3 + ["deg/s"] * 3
    path.write_bytes(c3d_bytes(motion * np.repeat([1000, 1], 3), labels, units))
    np.testing.assert_allclose(samples_of(path, "imu")[1][:, 6:], motion, rtol=1e-6)


@pytest.mark.slow
def test_a_real_walk_over_two_floor_plates_gives_a_step_of_each_foot(real_data):
    import c3d

    path = real_data("vendors") / "walking2.c3d"
    with path.open("rb") as file:
        reader = c3d.Reader(file)
        _, points, analogs = zip(*reader.read_frames(), strict=True)
    heels = [[label.strip() for label in reader.point_labels].index(f"{side}CAL") for side in "LR"]
    heights, analogs = np.array(points)[:, heels, 2], np.hstack(analogs)
    for foot, force in enumerate(samples_of(path)[1].T):
        step = np.flatnonzero(~np.isnan(force))
        assert len(step) == step[-1] - step[0] + 1
        assert any(np.array_equal(force[step], -plate[step]) for plate in analogs[[2, 8]])
        # A third of the way through a step, the other heel is high in its swing.
        frame = step[len(step) // 3] // 8
        assert heights[frame, foot] + 100 < heights[frame, 1 - foot]
