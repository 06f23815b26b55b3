"""The container and its clocks, against pyxdf."""

import gzip
import struct
import tracemalloc

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.sample_files import frames_of, refusal
from pdstream.core.errors import InputError
from pdstream.core.limits import HIGHEST_RATE_HZ, LARGEST_MESSAGE_BYTES, MOST_CHANNELS
from pdstream.recordings.export.exporting import export
from pdstream.recordings.opening import open_recording
from tests.pdstream.recordings.xdf_files import (
    FORMATS,
    IMU_LABELS,
    IMU_UNITS,
    START,
    chunk,
    header,
    own,
    samples,
    stream,
    timed_samples,
    write_xdf,
)

EEG = header(1, "amp", "EEG", 2, 100, "float32")
RAMP = np.arange(400, dtype="<f4").reshape(-1, 2)
STAMPS_S = 50 + np.arange(200) / 100


def assert_as_pyxdf(path):
    messages = list(open_recording(path).messages())
    seen = 0
    for theirs in pyxdf.load_xdf(path)[0]:
        [name] = theirs["info"]["name"]
        ours = [
            m for m in messages if name in (m.body.get("stream"), m.body.get("xdf", {}).get("name"))
        ]
        seen += len(ours)
        if not len(theirs["time_stamps"]):
            assert not ours
            continue
        if ours[0].is_raw:
            times_s, values = timed_samples(ours)
        else:
            times_s, values = (
                [m.body["t"] for m in ours],
                [m.body["text"].split("\t") for m in ours],
            )
        np.testing.assert_array_equal(values, theirs["time_series"])
        np.testing.assert_allclose(times_s, theirs["time_stamps"], rtol=0, atol=1e-6)
    assert seen == len(messages)


@pytest.mark.parametrize("name", ["minimal", "empty_streams", "clock_resets"])
def test_the_formats_own_files_give_pyxdfs_values(real_data, name):
    assert_as_pyxdf(real_data("xdf") / f"{name}.xdf")


@pytest.mark.slow
@settings(max_examples=40)
@given(
    form=st.sampled_from([*FORMATS, "U8"]),
    width=st.integers(1, 4),
    count=st.integers(0, 300),
    rate_hz=st.sampled_from([0, 10, 512]),
    can_drop=st.booleans(),
    unstamped=st.sampled_from([0, 0.5, 0.99]),
    step=st.integers(1, 200),
    seed=st.integers(0, 99),
)
def test_any_stream_gives_pyxdfs_values(
    tmp_path_factory, form, width, count, rate_hz, can_drop, unstamped, step, seed
):
    random = np.random.default_rng(seed)
    steps_s = random.uniform(0.5, 1.5, count) / (rate_hz or 20) + 90 * (random.random(count) < 0.01)
    stamps_s = np.where(random.random(count) < unstamped, np.nan, 5000 + np.cumsum(steps_s))
    values = random.integers(-100, 100, (count, width)).astype(f"<{form}")
    offsets = [(5000 + 5 * n, -7 + 1e-4 * n + random.normal(0, 1e-4)) for n in range(seed % 9)]
    desc = f"<synchronization><can_drop_samples>{can_drop}</can_drop_samples></synchronization>"
    part = stream(7, "s", "Misc", rate_hz, stamps_s, values, offsets=offsets, step=step, desc=desc)
    assert_as_pyxdf(write_xdf(tmp_path_factory.mktemp("xdf") / "any.xdf", part))


def test_a_chunk_larger_than_a_piece_and_a_zipped_file(tmp_path):
    values = np.arange(600_000, dtype="<i4").reshape(-1, 300)
    stamps_s = np.where(np.arange(2000) % 7, np.nan, 9 + np.arange(2000) / 250)
    path = write_xdf(tmp_path / "a.xdf", stream(1, "s", "EEG", 250, stamps_s, values, step=2000))
    (zipped := tmp_path / "a.xdfz").write_bytes(gzip.compress(path.read_bytes(), 1))
    assert_as_pyxdf(zipped)


def test_what_came_after_an_outlet_closed_is_left_out(tmp_path, caplog):
    offsets = [*((50 + n / 2, 1 + 1e-5 * (n % 3)) for n in range(5)), (9e5, -7e5)]
    part = stream(1, "amp", "EEG", 100, STAMPS_S, RAMP, offsets=offsets, stated=199)
    assert_as_pyxdf(write_xdf(tmp_path / "a.xdf", part))
    assert "1 samples came after it had closed" in caplog.text


def test_a_cut_file_gives_its_whole_chunks_with_a_warning(tmp_path, caplog):
    parts = [samples(1, STAMPS_S[at : at + 2], RAMP[at : at + 2]) for at in (0, 2, 4)]
    for kept in range(2 * len(parts[0]) + 1):
        caplog.clear()
        path = write_xdf(tmp_path / "cut.xdf", EEG, parts[0], b"".join(parts[1:])[:kept])
        values = np.vstack([frame.samples for frame in frames_of(path)])
        np.testing.assert_array_equal(values, RAMP[: 2 + 2 * (kept // len(parts[0]))])
        assert ("cut short" if kept % len(parts[0]) else "was not closed") in caplog.text


def test_zeros_left_by_a_power_cut_are_not_samples(tmp_path, caplog):
    first, second = (samples(1, STAMPS_S[at:][:100], RAMP[at:][:100]) for at in (0, 100))
    path = write_xdf(tmp_path / "a.xdf", EEG, first, second[:-6], bytes(4096))
    np.testing.assert_array_equal(np.vstack([f.samples for f in frames_of(path)]), RAMP[:199])
    assert "cut short" in caplog.text


def test_a_cut_zipped_file_gives_what_is_whole(tmp_path, caplog):
    noise = np.random.default_rng(0).normal(size=(4000, 2)).astype("<f4")
    whole = START + stream(1, "amp", "EEG", 100, np.arange(4000) / 100, noise)
    (path := tmp_path / "a.xdf.gz").write_bytes(gzip.compress(whole)[:30_000])
    values = np.vstack([frame.samples for frame in frames_of(path)])
    assert 1000 < len(values) < 4000
    np.testing.assert_array_equal(values, noise[: len(values)])
    assert "cut short" in caplog.text


LAUGHS = b'<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><info><name>&b;</name></info>'
WHOLE = samples(1, STAMPS_S, RAMP)
FAULTS = {
    "no streams": [],
    "has a DOCTYPE": [chunk(2, LAUGHS, 1)],
    "DOCTYPE, which": [chunk(1, b'<!DOCTYPE a [<!ENTITY a SYSTEM "absent.txt">]><a>&a;</a>')],
    "damaged XML": [chunk(2, b"<info><name></info>", 1)],
    "XML elements": [chunk(2, b"<a>" * 60_000, 1)],
    "XDF version '2.0'": [chunk(1, b"<info><version>2.0</version></info>")],
    "channel_count is '1025'": [header(1, "a", "EEG", MOST_CHANNELS + 1, 100, "float32")],
    "nominal_srate is '768001.0'": [header(1, "a", "EEG", 1, HIGHEST_RATE_HZ + 1, "float32")],
    "nominal_srate is 'nan'": [header(1, "a", "EEG", 1, "nan", "float32")],
    "no stream has 0 channels": [header(1, "a", "EEG", 0, 100, "float32")],
    "format 'float16'": [header(1, "a", "EEG", 1, 100, "float16")],
    "a chunk of 67,108,865 bytes": [EEG, struct.pack("<BQHI", 8, LARGEST_MESSAGE_BYTES + 1, 3, 1)],
    "over 128 streams": [header(n, "a", "EEG", 1, 100, "int8") for n in range(1, 130)],
    "stream 1 has no header": [WHOLE],
    "second header": [EEG, EEG],
    "no chunk begins here": [EEG, b"\x07" * 99],
    "samples do not fit": [EEG, chunk(3, struct.pack("<BQ", 8, 2**60), 1)],
    "do not fit their chunk": [EEG, chunk(3, b"\x01\x01" + bytes(10), 1)],
    "stamps are no time": [EEG, samples(1, STAMPS_S * np.inf, RAMP)],
    "clock offsets are damaged": [EEG, WHOLE, chunk(4, struct.pack("<dd", 1, np.nan), 1)],
    "time runs back": [stream(1, "a", "emg", 100, STAMPS_S[::-1], RAMP, desc=own("emg"))],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_gets_one_line(tmp_path, cause):
    message = refusal(path := write_xdf(tmp_path / "bad.xdf", *FAULTS[cause]))
    assert message.startswith(str(path))
    assert cause in message


SOUND_FILE = START + b"".join(
    [
        stream(1, "amp", "EEG", 100, STAMPS_S[:9], RAMP[:9], step=4, offsets=[(50, 1), (55, 1)]),
        stream(2, "cue", "Markers", 0, STAMPS_S[:2], np.array([["go"], ["stop"]])),
        stream(
            3, "left", "IMU", 100, STAMPS_S[:9], np.ones((9, 6)), labels=IMU_LABELS, units=IMU_UNITS
        ),
    ]
)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(4, len(SOUND_FILE)), st.binary(max_size=8), st.integers(0, 8)),
        max_size=3,
    )
)
def test_any_damage_gives_sound_messages_or_one_line(tmp_path_factory, edits):
    data = bytearray(SOUND_FILE)
    for at, new, removed in edits:
        data[at : at + (len(new) if removed else 1)] = new
    (path := tmp_path_factory.getbasetemp() / "damaged.xdf").write_bytes(data)
    try:
        messages = list(open_recording(path).messages())
    except InputError as error:
        outcome = str(error).startswith(str(path)) and str(error).isprintable()
    else:
        times_s = [m.frame().end_s if m.is_raw else m.body["t"] for m in messages]
        outcome = np.isfinite(times_s).all()
    assert outcome


def test_memory_does_not_grow_with_the_length(tmp_path):
    def peak_bytes(count):
        stamps_s, values = np.arange(count) / 100, np.ones((count, 6))
        described = {"labels": IMU_LABELS, "units": IMU_UNITS, "step": 500}
        path = write_xdf(
            tmp_path / "a.xdf", stream(1, "left", "IMU", 100, stamps_s, values, **described)
        )
        tracemalloc.start()
        try:
            assert sum(len(m.samples) for m in open_recording(path).messages()) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(100)
    assert peak_bytes(60_000) < peak_bytes(6000) + 300_000


@pytest.mark.parametrize("desc", ["", own("dose")], ids=["foreign", "own"])
@pytest.mark.parametrize("count", [0, 3])
def test_a_stream_slower_than_any_frame_keeps_its_stamps(tmp_path, desc, count):
    stamps_s, values = 50 + 3600.0 * np.arange(count), RAMP[:count]
    hourly = stream(1, "pump", "dose", 1 / 3600, stamps_s, values, desc=desc)
    path = write_xdf(tmp_path / "a.xdf", hourly)
    [table] = (each for each in export(path, "csv", tmp_path) if each.suffix == ".csv")
    rows = [list(map(float, line.split(","))) for line in table.read_text().splitlines()[1:]]
    assert rows == np.c_[stamps_s, values].tolist()
