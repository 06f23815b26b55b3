import numpy as np
import pytest

from harness.sample_files import frames_of, refusal, spiral_text, svc_rows, write_svc, write_table
from pdstream.recordings.detect import recognise
from pdstream.recordings.formats.pen.spiral import SPIRAL_READER, spiral_rows
from pdstream.recordings.options import DEFAULT_OPTIONS


def axes_of(path):
    frames = frames_of(path)
    axes = dict(
        zip(frames[0].stream.channels, np.vstack([f.samples for f in frames]).T, strict=True)
    )
    return axes | {"time": np.concatenate([frame.t + frame.samples[:, 0] for frame in frames])}


@pytest.mark.parametrize(("name", "unit_s"), [("raw-units.svc", 0.001), ("seconds.svc", 1)])
def test_real_svc_files_keep_every_sample_and_the_pen_in_the_air(real_data, name, unit_s):
    path = real_data("svc") / name
    x, y, times, status, _, altitude, pressure = np.loadtxt(path, skiprows=1).T
    expected = {"x": x, "y": y, "time": (times - times[0]) * unit_s, "touching": status}
    expected |= {"pressure": pressure, "altitude": altitude * np.pi / 1800}
    axes = axes_of(path)
    for axis, values in expected.items():
        np.testing.assert_allclose(axes[axis], values, atol=1e-9, err_msg=axis)


def test_a_real_spiral_keeps_its_drawings(real_data):
    path = real_data("spirals") / "control/C_0009.txt"
    table, axes = np.loadtxt(path, delimiter=";"), axes_of(path)
    np.testing.assert_array_equal(spiral_rows(path), table)
    drawn = table[table[:, 6] < 2]
    assert len(drawn) < len(table)
    np.testing.assert_allclose(
        np.c_[axes["x"], axes["y"], 1023 * axes["pressure"]], drawn[:, [0, 1, 3]]
    )


@pytest.mark.parametrize(
    ("scales", "note"),
    [
        ([1, 1, 1, 1, 1, 1, 1], "time in ms, angles in tenths of a degree"),
        ([1, 1, 0.001, 1, 0.1, 0.1, 1], "time in s, angles in degrees"),
    ],
)
def test_the_units_of_an_svc_are_found_and_announced(tmp_path, scales, note, caplog):
    axes = axes_of(write_svc(tmp_path / "task.csv", svc_rows() * scales))
    np.testing.assert_allclose(axes["time"], 0.008 * np.arange(200), atol=1e-9)
    np.testing.assert_allclose(np.degrees([axes["azimuth"][0], axes["altitude"][0]]), [45, 60])
    assert note in caplog.text


def test_an_svc_with_no_count_is_not_taken_for_a_spiral(tmp_path):
    rows = svc_rows()
    rows[0, -1] = 0
    np.savetxt(tmp_path / "a.svc", rows, "%d")
    assert frames_of(tmp_path / "a.svc")[0].stream.make == "svc"


def test_a_header_gives_the_order_of_a_pens_columns(tmp_path):
    names = np.array(["X", "Y", "Time", "Pen status", "Azimuth", "Altitude", "Pressure"])
    usual = axes_of(write_svc(tmp_path / "a.svc", svc_rows()))
    other = write_table(tmp_path / "b.csv", names[::-1], svc_rows()[:, ::-1])
    np.testing.assert_equal(axes_of(other), usual)
    names[0] = "across"
    assert "in another order" in refusal(write_table(other, names[::-1], svc_rows()[:, ::-1]))


def test_a_cut_or_disordered_svc_is_refused(tmp_path):
    path = tmp_path / "a.svc"
    assert "line 201: cut after 200 of 300" in refusal(write_svc(path, svc_rows(), 300))
    assert "line 2, column 4" in refusal(write_svc(path, svc_rows()[:, [0, 1, 2, 6, 4, 5, 3]]))
    assert "time steps by 0" in refusal(write_svc(path, svc_rows() * [1, 1, 0, 1, 1, 1, 1]))


def test_a_spiral_pauses_between_tests_and_where_its_clock_steps_back(tmp_path, caplog):
    path = tmp_path / "drawing.dat"
    path.write_text(spiral_text([100, 107, 50, 57, 9000, 9007, 9014], [0, 0, 0, 0, 1, 1, 2]))
    assert recognise(path, DEFAULT_OPTIONS) is SPIRAL_READER
    np.testing.assert_allclose(np.diff(axes_of(path)["time"]), [0.007, 2, 0.007, 2, 0.007])
    assert "line 3: time steps backwards" in caplog.text
    assert "stability test" in caplog.text


def test_a_missing_cell_and_a_cut_last_line_cost_their_rows_alone(tmp_path, caplog):
    text = spiral_text([0, 7, 14, 21, 28], [0] * 5)
    (tmp_path / "a.txt").write_text(text.replace("201;", ";")[:-4])
    np.testing.assert_allclose(axes_of(tmp_path / "a.txt")["time"], [0, 0.014, 0.021])
    assert "line 2: a value is missing" in caplog.text
    assert "line 5: the last line is cut" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("200;", "#REF!;", "line 1, column 1: '#REF!'"),
        (";14;0", ";14;5", "line 3, column 7: 5 is not"),
        (";14;0\n", ";14\n", "line 3: 6 columns"),
    ],
)
def test_a_damaged_spiral_is_refused_with_the_place(tmp_path, old, new, cause):
    (tmp_path / "a.txt").write_text(spiral_text([0, 7, 14, 21], [0] * 4).replace(old, new))
    assert cause in refusal(tmp_path / "a.txt")
