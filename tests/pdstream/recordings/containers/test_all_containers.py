"""What holds for every format of labelled signals."""

import csv
import logging
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdstream
from harness.sample_files import frames_of
from pdstream.core.errors import InputError
from pdstream.recordings.opening import open_recording
from tests.pdstream.recordings.containers import container_files as files
from tests.pdstream.recordings.containers.test_force_plates import write_c3d


def write_edf(folder, forces):
    signals = [("left", "N", 100, forces[:, 0]), ("right", "N", 100, forces[:, 1])]
    onsets = [f"+{second}" for second in range(len(forces) // 100)]
    (folder / "walk.edf").write_bytes(files.edf_bytes(signals, onsets))
    return folder / "walk.edf"


WRITERS = {
    "wfdb": lambda folder, forces: files.write_wfdb(folder, forces, ["left", "right"]),
    "edf": write_edf,
    "c3d": lambda folder, forces: write_c3d(folder / "walk.c3d", forces),
    "mot": lambda folder, forces: files.write_mot(
        folder / "grf.mot", [("ground_force_vy", forces[:, 1]), ("1_ground_force_vy", forces[:, 0])]
    ),
    "bids": lambda folder, forces: files.write_bids(
        folder, [(f"f{foot}", "n/a", "MISC", foot, "N") for foot in ("_left", "_right")], forces
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=40)
@given(data=st.data())
def test_damage_gives_samples_or_one_line(tmp_path_factory, name, data):
    folder = tmp_path_factory.mktemp(name)
    path = WRITERS[name](folder, files.belt_forces(3))
    file = data.draw(st.sampled_from(sorted(filter(lambda f: f.is_file(), folder.rglob("*")))))
    content = bytearray(file.read_bytes())
    # Most of it falls on the header.
    places = st.integers(0, min(len(content), 2200) - 1) | st.integers(0, len(content) - 1)
    letters = st.sampled_from(b"\0\xff\n\t -.019") | st.integers(0, 255)
    for place, letter in data.draw(st.lists(st.tuples(places, letters), max_size=4)):
        content[place] = letter
    file.write_bytes(content[: data.draw(st.none() | places)])
    try:
        frames, error = frames_of(path), ""
    except InputError as caught:
        frames, error = [], str(caught)
    assert frames or (str(folder) in error and "\n" not in error)
    assert all(frame.samples.shape[1] == len(frame.stream.channels) for frame in frames)
    assert not any(np.isinf(frame.samples).any() for frame in frames)


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
def test_memory_does_not_grow_with_the_length(tmp_path_factory, monkeypatch, caplog, name):
    package = "pdstream.recordings.formats.containers"
    monkeypatch.setattr(f"{package}.plates.SURVEY_S", 10)
    for module in ("edf", "wfdb_record", "c3d_file"):
        monkeypatch.setattr(f"{package}.{module}.BLOCK_VALUES", 4000)
    caplog.set_level(logging.ERROR, logger="pdstream")
    peaks = []
    # The first pass loads the library.
    for duration_s in (3, 12, 36) if name == "c3d" else (3, 120, 360):
        path = WRITERS[name](tmp_path_factory.mktemp(name), files.belt_forces(duration_s))
        tracemalloc.start()
        end_s = open_recording(path).read_span().end_s
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert end_s == pytest.approx(duration_s)
    # The samples that the longest has more would take over 230,000 bytes.
    assert peaks[2] < peaks[1] + 150_000


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bids/", "treadmill_grf.mot", "wfdb/", "forces.edf"])
def test_each_case_gives_its_rate_duration_and_stride_time(cases, name):
    with (cases / "expected.csv").open() as file:
        [row] = [row for row in csv.DictReader(file) if row["file"].startswith(name)]
    recording = open_recording(path := cases / row["file"])
    assert next(recording.frames(*recording.kinds)).stream.rate_hz == float(row["rate_hz"])
    assert recording.read_span().end_s == pytest.approx(float(row["duration_s"]))
    stride_time_s = pdstream.score(path).measures["stride_time_s"]
    assert stride_time_s == pytest.approx(float(row["stride_time_s"]), rel=0.02)
