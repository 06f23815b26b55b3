import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.sample_files import frames_of
from harness.support import simulated_forces, write_walk
from pdstream.recordings.opening import read_samples
from pdstream.recordings.tables.reader import ReadWarnings, Rows
from pdstream.recordings.tables.time_repair import repair_times

FORCES = simulated_forces(25).round(4)
ROWS = np.arange(len(FORCES))
TIMES_S = ROWS / 100


def with_gap(at, count, lost=0):
    return np.concatenate([FORCES[:at], np.full((count, 16), np.nan), FORCES[at + lost :]])


def changed(values, at, new):
    (values := values.copy())[at] = new
    return values


# At the end of the reader's first block too.
@pytest.mark.parametrize("at", [700, 1999, 2000])
@pytest.mark.parametrize(
    ("fault", "note"),
    [
        (lambda at: (np.insert(ROWS, at, at), None, FORCES), "a repeated time; the row is left"),
        (lambda at: (np.r_[:at, at - 30 : 2500], None, FORCES), "a repeated time; the row is left"),
        (lambda at: (changed(ROWS, [at, at - 1], [at - 1, at]), None, FORCES), "rows are sorted"),
        (lambda at: (ROWS, changed(TIMES_S, at, 0), FORCES), "a stray time"),
        (lambda at: (ROWS, changed(TIMES_S, at, 9e8), FORCES), "a stray time"),
        (lambda at: (ROWS, changed(TIMES_S, at, TIMES_S[at - 1]), FORCES), "spaced evenly"),
        (lambda at: (ROWS.repeat(1 + (ROWS % 3 == 0)), None, FORCES), "the row is left out"),
        (
            lambda at: (
                np.r_[: at - at % 5, at - at % 5 + 10 : 2500],
                "packets",
                with_gap(at - at % 5, 10, 10),
            ),
            "a jump",
        ),
        (lambda at: (ROWS, ROWS // 5 / 20, FORCES), "spaced evenly"),
        (lambda at: (ROWS, changed(TIMES_S, at, np.nan), with_gap(at, 1, 1)), "no time"),
        (lambda at: (ROWS, TIMES_S + 3 * (at <= ROWS), with_gap(at, 300)), "a jump in time"),
        (lambda at: (ROWS, TIMES_S - 7 * (at <= ROWS), with_gap(at, 199)), "a gap of 2 s"),
    ],
)
def test_a_fault_in_the_times_is_mended_and_reported(tmp_path, caplog, fault, note, at):
    rows, times_s, meant = fault(at)
    if not isinstance(times_s, np.ndarray):
        times_s = rows // 5 / 20 if times_s == "packets" else rows / 100
    path = write_walk(tmp_path / "w.txt", FORCES[rows], times_s)
    np.testing.assert_array_equal(read_samples(path, "insole"), meant)
    assert caplog.text.count(note) == 1


@pytest.mark.parametrize("rate_hz", [128, 200, 204.8])
def test_times_rounded_to_two_decimals_lose_no_row(tmp_path, rate_hz):
    path = write_walk(tmp_path / "w.txt", FORCES, (ROWS / rate_hz).round(2))
    np.testing.assert_array_equal(read_samples(path, "insole"), FORCES)
    assert frames_of(path)[0].stream.rate_hz == pytest.approx(rate_hz, rel=0.002)


def test_a_clock_that_slips_back_does_not_mix_two_stretches(tmp_path):
    path = write_walk(tmp_path / "w.txt", FORCES, TIMES_S - 0.305 * (ROWS >= 700))
    np.testing.assert_array_equal(
        read_samples(path, "insole"), np.delete(FORCES, np.s_[700:730], 0)
    )


def test_a_leap_of_days_is_shortened_to_an_hour(tmp_path, caplog):
    path = write_walk(tmp_path / "w.txt", FORCES, TIMES_S + 1e6 * (TIMES_S >= 10))
    assert frames_of(path)[-1].end_s == pytest.approx(25 + 3600, abs=2)
    assert "line 1001: time leaps" in caplog.text


def test_a_missing_cell_is_a_gap_and_is_reported(tmp_path, caplog):
    path = write_walk(tmp_path / "w.txt", forces := changed(FORCES, (slice(50, 60), 3), np.nan))
    path.write_text(path.read_text().replace("nan", ""))
    np.testing.assert_array_equal(read_samples(path, "insole"), forces)
    assert "line 51 and 9 more: a value is missing" in caplog.text


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.sampled_from([1] * 9 + [0, -1, 2, 50, -50, -500, 1e9, np.nan]), max_size=60),
    st.integers(1, 20),
)
def test_any_times_come_out_rising_and_no_row_goes_unreported(steps, block_rows):
    times_s = np.where(np.isnan(steps), np.nan, np.nancumsum(steps) / 100)
    rows = Rows(np.arange(len(steps)), np.c_[times_s, np.arange(len(steps))])
    blocks = (rows.pick(slice(at, at + block_rows)) for at in range(0, len(steps), block_rows))
    left_out = []
    notes = ReadWarnings("walk")
    notes.add_repair = lambda what, lines: left_out.extend(lines if "left out" in what else [])
    kept = Rows.joined([rows.pick(slice(0)), *repair_times("walk", blocks, 100, notes)])
    steps_s = np.diff(kept.values[:, 0])
    assert ((steps_s > 0) & (steps_s <= 3600)).all()
    assert sorted([*kept.values[:, 1], *left_out]) == list(range(len(steps)))
