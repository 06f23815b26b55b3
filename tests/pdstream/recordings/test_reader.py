"""A slip in a lab's own reader or driver gives an error, and never a wrong number."""

from dataclasses import replace

import numpy as np
import pytest

from pdstream import InputError
from pdstream.extend import Frame, Kind, Reader
from pdstream.kinds import registry
from pdstream.kinds.audio import AUDIO_KIND
from pdstream.recordings.export.exporting import export
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.reader import FileProbe
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.columns import parse_map

GRIP = Kind(name="grip", sensor="gauge", channels={"thumb": "N"}, rates_hz=(1, 10_000))
WRIST = replace(registry.IMU_KIND, name="wrist", is_per_foot=False)
STREAM, ONES = GRIP.stream(10), np.ones((10, 1))


@pytest.fixture(autouse=True)
def _declared(monkeypatch):
    for kind in (GRIP, WRIST):
        monkeypatch.setitem(registry.lab_kinds(), kind.name, kind)
        monkeypatch.setitem(registry.declared_kinds(), kind.name, kind)


def read(path, *frames):
    reader = Reader(name="grips", read=lambda *_: frames, suffixes=(".grip",))
    return list(reader.open(path / "a.grip", DEFAULT_OPTIONS).frames(frames[0].stream.kind))


def test_frames_may_meet_or_leave_a_gap(tmp_path):
    frames = read(tmp_path, *(Frame(STREAM, t, ONES) for t in (0, 1, 5)))
    assert sum(np.isfinite(frame.samples).sum() for frame in frames) == 30


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([Frame(STREAM, 0, ONES), Frame(STREAM, 0, ONES)], "overlaps"),
        ([Frame(STREAM, 0, ONES), Frame(STREAM, 0.9, ONES)], "overlaps"),
        ([Frame(replace(STREAM, units=("a.u.",)), 0, ONES)], "not in N"),
        ([Frame(AUDIO_KIND.stream(44_100), 0, ONES)], "resample"),
    ],
)
def test_faulty_frames_are_refused_with_the_files_name(tmp_path, frames, cause):
    with pytest.raises(InputError, match=rf"a\.grip: .*{cause}"):
        read(tmp_path, *frames)


def test_a_driver_is_held_to_the_declaration_too():
    frames = [Frame(replace(STREAM, units=("kg",)), 0, ONES)]
    with pytest.raises(InputError, match="thumb is in 'kg'"):
        list(Recording.of_frames("live", "grip", lambda: frames).frames("grip"))


def test_a_file_that_a_reader_cannot_parse_is_of_another_format(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(b"RIFF\xff\xfe")
    reader = Reader(name="grips", read=list, recognise=lambda file: "G" in file.head.decode())
    assert reader.confidence(FileProbe(path, DEFAULT_OPTIONS)) == 0


def test_the_options_take_a_labs_channels_and_rates():
    assert parse_map("thumb=2") == {"thumb": "2"}
    assert ReadOptions(rate_hz=8000).rate_hz == 8000
    with pytest.raises(InputError, match="--rate"):
        ReadOptions(rate_hz=20_000)


def test_the_export_of_a_wrist_is_not_read_as_a_foot(tmp_path):
    frames = [Frame(WRIST.stream(100), 0, np.ones((600, 6)))]
    writer = McapWriter(tmp_path / "a.mcap", RecordingHeader(kinds=["wrist"]))
    writer.write(next(Recording.of_frames("live", "wrist", lambda: frames).messages()), 0)
    writer.close()
    export(tmp_path / "a.mcap", "csv", tmp_path / "out")
    with pytest.raises(InputError, match="an export of wrist data"):
        open_recording(tmp_path / "out/a_wrist.csv")
