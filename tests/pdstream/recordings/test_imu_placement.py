import numpy as np
import pytest

from harness.sample_files import SIGNALS, foot_motion, read, refusal, write_table
from pdstream.kinds.imu import placement_named

MOTIONS = [foot_motion(200, seed) for seed in range(4)]
TIMES_S = np.arange(200) / 100


def write(path, *prefixes):
    names = [f"{prefix}{signal}" for prefix in prefixes for signal in SIGNALS]
    path.parent.mkdir(exist_ok=True)
    return write_table(path, ["time_s", *names], np.c_[TIMES_S, *MOTIONS[: len(prefixes)]])


@pytest.mark.parametrize(
    ("label", "part"),
    [
        ("R_DorsalFoot_Acc_X", "foot"),
        ("imu_ankle_l_gx", "shank"),
        ("LTibia", "shank"),
        ("LowerBack_Gyr_Z", "lumbar"),
        ("left forearm", "arm"),
        ("header_acc_x", None),
        ("Shimmer_952D_Accel_WR_X_CAL", None),
    ],
)
def test_a_label_names_a_part_of_the_body(label, part):
    assert placement_named(label) == part


@pytest.mark.parametrize(("prefix", "part"), [("lumbar_", "lumbar"), ("left_wrist_", "wrist")])
@pytest.mark.parametrize("placement", [None, "foot"])
def test_columns_of_another_placement_are_refused_by_name(tmp_path, prefix, part, placement):
    said = refusal(write(tmp_path / "w.csv", prefix), placement=placement)
    assert f"placement is {part}" in said
    assert "on the feet or on the shanks" in said


@pytest.mark.parametrize("prefixes", [("left_shank_", "right_shank_"), ("lshank_", "rshank_")])
def test_shank_columns_are_read_as_such(tmp_path, prefixes):
    stream, samples = read(write(tmp_path / "w.csv", *prefixes))
    assert stream.placement == "shank"
    np.testing.assert_allclose(samples, np.hstack(MOTIONS[:2]))


@pytest.mark.parametrize(
    ("asked", "taken", "left_out"),
    [(None, 3, "lumbar, shank, wrist."), ("shank", 1, "lumbar, wrist, foot.")],
)
def test_of_several_placements_one_is_read_and_the_rest_named(
    tmp_path, caplog, asked, taken, left_out
):
    path = write(tmp_path / "w.csv", "lumbar_", "left_shank_", "left_wrist_", "left_foot_")
    stream, samples = read(path, placement=asked)
    assert stream.placement == (asked or "")
    np.testing.assert_allclose(samples[:, :6], MOTIONS[taken])
    assert f"not used: {left_out}" in caplog.text


@pytest.mark.parametrize(
    ("name", "placement"),
    [("p1_left_shank.csv", "shank"), ("ankle/left.csv", "shank"), ("walk_back_left.csv", "")],
)
def test_a_files_name_gives_the_placement_where_columns_do_not(tmp_path, name, placement):
    assert read(write(tmp_path / name, ""))[0].placement == placement


@pytest.mark.parametrize("name", ["p1_sacrum.csv", "p1_LB.csv"])
def test_a_file_named_for_another_placement_is_refused_unless_told(tmp_path, name):
    write(tmp_path / "p1_LF.csv", "")
    path = write(tmp_path / name, "")
    assert "placement is lumbar" in refusal(path)
    np.testing.assert_allclose(read(path, placement="foot")[1][:, :6], MOTIONS[0])


def test_unused_signals_are_named_once_for_all_their_axes(tmp_path, caplog):
    others = ["MagX (uT)", "MagY (uT)", "MagZ (uT)", "Quat_q0", "Quat_q1", "FreeAcc_X", "Status"]
    values = np.c_[TIMES_S, MOTIONS[0], np.ones((200, len(others)))]
    read(write_table(tmp_path / "w.csv", ["time_s", *SIGNALS, *others], values))
    assert caplog.text.count("not used: Mag, Quat, FreeAcc.") == 1


def test_rows_of_two_units_are_not_mixed(tmp_path):
    values = np.c_[np.arange(200) % 2, TIMES_S, MOTIONS[0]]
    path = write_table(tmp_path / "w.csv", ["sensor_id", "time_s", *SIGNALS], values)
    assert "its rows are of 2 units, by 'sensor_id'" in refusal(path)


def test_the_bodys_axes_need_a_placement(real_data):
    path = real_data("imu-turning") / "SUB02_standing.txt.gz"
    assert "Give --placement" in refusal(path)
    stream, samples = read(path, placement="shank")
    expected = np.loadtxt(path, skiprows=1)[:, 2:8] * np.repeat([9.81, 1], 3)
    assert (stream.rate_hz, stream.placement) == (128, "shank")
    np.testing.assert_allclose(samples[:, :6], expected)


def test_the_stairs_are_timed_by_their_unnamed_column(real_data):
    path = real_data("imu-stairs") / "imu_sample_healthy_stair_up.csv.gz"
    stream, samples = read(path)
    assert stream.rate_hz == 204.8
    np.testing.assert_array_equal(samples, np.loadtxt(path, delimiter=",", skiprows=2)[:, 1:])
