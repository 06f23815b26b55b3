import gzip
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from harness import sample_files
from harness.sample_files import frames_of, read, refusal
from harness.support import simulated_forces, write_walk
from pdstream.core import limits
from pdstream.recordings.opening import open_recording

FORCES = simulated_forces(2).round(3) * 4
VALUES = np.c_[np.arange(len(FORCES)) / 100, FORCES]
NAMES = ["Time", *(f"{foot} {number}" for foot in ("Left", "Right") for number in range(1, 9))]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp1250", "cp850"]


@dataclass
class Style:
    encoding: str
    newline: str
    delimiter: str
    has_decimal_comma: bool
    groups_thousands: bool
    is_quoted: bool
    is_declared: bool
    has_title: bool
    header_rows: int
    has_trailing_delimiter: bool
    has_empty_rows: bool
    ends_with_newline: bool
    is_zipped: bool

    def line(self, cells):
        is_quoted = self.is_quoted or any(self.delimiter[0] in cell for cell in cells)
        cells = [f'"{cell}"' for cell in cells] if is_quoted else cells
        return self.delimiter.join(cells) + self.delimiter * self.has_trailing_delimiter

    def number(self, value):
        text = f"{value:,.3f}" if self.groups_thousands else f"{value:.3f}"
        return text.translate(str.maketrans(".,", ",.")) if self.has_decimal_comma else text

    def saved(self):
        lines = [f"sep={self.delimiter}"] * (self.is_declared and " " not in self.delimiter)
        lines += ["Marche de José, 3 mars", ""] * self.has_title
        lines += map(self.line, [NAMES, ["s", *"N" * 16]][: self.header_rows])
        for number, row in enumerate(VALUES):
            lines += ["", self.delimiter * 16] * (self.has_empty_rows and number % 25 == 3)
            lines.append(self.line([self.number(value) for value in row]))
        data = (self.newline.join(lines) + self.newline * self.ends_with_newline).encode(
            self.encoding
        )
        return gzip.compress(data) if self.is_zipped else data


STYLES = st.builds(
    Style,
    encoding=st.sampled_from(ENCODINGS),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    delimiter=st.sampled_from(["\t", ",", ";", "|", " ", "   "]),
    header_rows=st.integers(0, 2),
)


@pytest.mark.slow
@settings(
    derandomize=True,
    max_examples=100,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(STYLES)
def test_every_way_of_saving_gives_the_same_samples(tmp_path, style):
    (tmp_path / "w.csv").write_bytes(style.saved())
    np.testing.assert_allclose(read(tmp_path / "w.csv")[1], FORCES, atol=1e-9)


@pytest.fixture
def path(tmp_path):
    return write_walk(tmp_path / "w.txt", FORCES)


@pytest.mark.parametrize(
    "pad",
    [
        lambda text: text.replace("\t", "\t\t"),
        lambda text: "".join(line.replace("\t", " ", 5) for line in text.splitlines(True)),
        lambda text: text[:15_000] + text[15_000:].replace("\t", " "),
        lambda text: "\t" + text.replace("\n", "\n\t"),
        lambda text: text + "\x1a",
        lambda text: text + "\0" * 100_000,
        lambda text: "Walk\t3\t12\t2026\t1\n" + text,
        lambda text: "\n" * 99 + text,
        lambda text: "Gains\t1\t1\t1.5\n" + "\t".join([*NAMES, "L sum", "R sum\n"]) + text,
    ],
)
def test_what_only_pads_a_table_is_passed_over(path, pad):
    path.write_text(pad(path.read_text()))
    np.testing.assert_allclose(read(path)[1], FORCES)


@pytest.mark.parametrize(
    ("header", "delimiter", "is_numbered"),
    [
        ("# " + ",".join(NAMES[::-1]), " ", False),
        (" ".join(f"{name.replace(' ', '_')} (N)" for name in NAMES[:0:-1]) + " t (s)", " ", False),
        (" ".join(f'"{name}"' for name in NAMES[::-1]), " ", True),
    ],
    ids=["NumPy", "units", "R"],
)
def test_a_header_counts_however_it_is_separated(path, header, delimiter, is_numbered):
    values = np.c_[1 + np.arange(len(VALUES)), VALUES[:, ::-1]][:, 1 - is_numbered :]
    np.savetxt(path, values, "%.10g", delimiter, header=header, comments="")
    np.testing.assert_allclose(read(path)[1], FORCES)


def test_a_marker_in_the_first_row_does_not_make_it_a_title(path):
    lines = sample_files.write_table(path, NAMES, VALUES).read_text().splitlines()
    markers = ["event", "start", *[""] * (len(lines) - 2)]
    path.write_text("".join(map("{},{}\n".format, lines, markers)))
    np.testing.assert_allclose(read(path)[1], FORCES)


def test_times_with_a_local_date(path):
    rows = (line.split("\t", 1)[1] for line in path.read_text().splitlines(True))
    path.write_text(
        "".join(f"05.03.2026 10:59:{n / 100:05.2f}\t{row}" for n, row in enumerate(rows))
    )
    assert read(path)[0].rate_hz == 100


def test_rows_that_hold_only_a_time_may_come_first(path):
    values = np.where(np.arange(len(VALUES))[:, None] < 70, VALUES * [1, *[np.nan] * 16], VALUES)
    sample_files.write_table(path, NAMES, values).write_text(path.read_text().replace("nan", ""))
    np.testing.assert_allclose(read(path)[1], values[:, 1:])


def test_a_column_that_is_always_empty_does_not_shift_the_others(path):
    forces = np.c_[FORCES[:, :3], np.full(len(FORCES), np.nan), FORCES[:, 4:]]
    write_walk(path, forces).write_text(path.read_text().replace("nan", ""))
    np.testing.assert_allclose(read(path)[1], forces)


@pytest.mark.parametrize("cut", [2, 5, 7, 8, 60, 120])
def test_a_cut_last_line_is_dropped_with_a_warning(path, cut, caplog):
    path.write_text(path.read_text()[:-cut])
    np.testing.assert_allclose(read(path)[1], FORCES[:-1])
    assert "line 200: the last line is cut" in caplog.text


def test_marks_that_may_mean_two_things_are_refused(path):
    for mark in ".,":
        rows = [[f"1{mark}{10 * n:03}", *"7" * 16] for n in range(99)]
        path.write_text("".join(";".join(row) + "\n" for row in rows))
        assert read(path)[0].rate_hz == 100
        whole = [f"{10 * n:,}{';7' * 16}\n".replace(",", mark) for n in range(400)]
        path.write_text("".join(whole))
        assert frames_of(path)[-1].end_s == 4
        rows[80][5] = f"1{mark}023"
        path.write_text("".join(";".join(row) + "\n" for row in rows))
        assert f"line 81, column 6: '1{mark}023' may be a fraction or thousands" in refusal(path)
    path.write_text("\n".join([",".join(NAMES), *[",".join(["0,5"] * 17)] * 9]))
    assert "If commas mark its decimals too" in refusal(path)


def test_past_a_limit_a_file_is_refused_unread(path, monkeypatch):
    path.write_text("1 " * limits.LONGEST_LINE)
    assert "line 1: over 65,536 characters" in refusal(path)
    path.write_text("1 " * 1025)
    assert "line 1: over the limit of 1024 columns" in refusal(path)
    with path.open("r+b") as file:
        file.truncate(limits.LARGEST_FILE_BYTES + 1)
    assert "over the limit of 64 GiB" in refusal(path)
    monkeypatch.setattr("pdstream.recordings.text.LARGEST_DOCUMENT_BYTES", 2**20)
    path.write_bytes(gzip.compress((b" " * 60_000 + b"\n") * 50))
    assert "over the limit of 1 MiB" in refusal(path)


@pytest.mark.parametrize(
    "write",
    [
        lambda path, count: write_walk(path, np.resize(FORCES, (count, 16))),
        lambda path, count: sample_files.write_svc(path, sample_files.svc_rows(count)),
    ],
)
def test_a_longer_table_needs_no_more_memory(path, write, monkeypatch):
    for module in ("reader", "time_repair"):
        monkeypatch.setattr(f"pdstream.recordings.tables.{module}.BLOCK_ROWS", 200)
    monkeypatch.setattr("pdstream.recordings.formats.pen.common.RATE_BLOCKS", 2)
    peaks = []
    for count in (2000, 8000):
        write(path, count)
        tracemalloc.start()
        assert sum(len(each.samples) for each in open_recording(path).messages()) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
