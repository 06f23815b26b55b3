"""Damage to an XDF file costs only the chunks and the samples that it touches."""

import gzip
import struct

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pdstream
from harness.sample_files import refusal
from pdstream.core.limits import LARGEST_MESSAGE_BYTES
from pdstream.recordings.opening import open_recording
from tests.pdstream.recordings.xdf_files import (
    START,
    chunk,
    header,
    own,
    samples,
    stream,
    timed_samples,
    write_xdf,
)

COUNT, STEP = 400, 20
STAMPS_S = 5000 + np.arange(COUNT) / 100
# Each sample holds its own number, from 1.
NUMBERS = np.tile(1 + np.arange(COUNT, dtype="<f4")[:, None], 2)
FORCES = {"labels": ["left_total", "right_total"], "units": ["N", "N"]}
HEADER = header(1, "plates", "Force", 2, 100, "float32", **FORCES)


def chunks_of(stamps_s):
    starts = range(0, COUNT, STEP)
    return [samples(1, stamps_s[at : at + STEP], NUMBERS[at : at + STEP]) for at in starts]


def numbers_read(path):
    """The samples that came through, from 0, after a check that each is at its own time."""
    messages = [m for m in open_recording(path).messages() if m.body.get("kind") == "insole"]
    times_s, values = timed_samples(messages)
    times_s, values = times_s[np.isfinite(values[:, 0])], values[np.isfinite(values[:, 0])]
    numbers = values[:, 0].astype(int) - 1
    np.testing.assert_array_equal(values, NUMBERS[numbers])
    np.testing.assert_allclose(times_s, STAMPS_S[numbers], rtol=0, atol=1e-4)
    return set(numbers.tolist())


@pytest.mark.slow
def test_a_garbled_end_costs_its_last_chunk(cases, caplog):
    path = cases / "garbled_tail.xdf"
    assert pdstream.score(path).measures["stride_time_s"] == pytest.approx(1.079, rel=0.02)
    assert "its end is damaged" in caplog.text
    counts = dict.fromkeys(("left_foot", "right_foot"), 0)
    for message in open_recording(path).messages():
        counts[message.source] += len(message.samples)
    assert counts == {"left_foot": 2000, "right_foot": 1950}


@pytest.mark.slow
@settings(max_examples=80)
@given(
    start=st.integers(0, 6000),
    # Longer than a sample, or the structure may not show it.
    size=st.integers(60, 1500),
    kind=st.sampled_from(["garbage", "zeros", "cut out", "put in"]),
    stamped_every=st.sampled_from([1, STEP]),
    is_zipped=st.booleans(),
)
def test_damage_costs_only_the_chunks_that_it_touches(
    tmp_path_factory, start, size, kind, stamped_every, is_zipped
):
    parts = chunks_of(np.where(np.arange(COUNT) % stamped_every, np.nan, STAMPS_S))
    body, length = b"".join(parts), len(parts[0])
    start = length + start % (len(body) - length)
    # The loss of whole samples' worth of bytes leaves the structure as it was.
    assume(kind != "cut out" or (size % length and (size - 20 * (size // length)) % 17))
    if kind == "zeros":
        # Zeros that stay within a chunk of unstamped samples are samples, for all one can tell.
        size = max(size, length)
    garbage = np.random.default_rng(start).bytes(size)
    filling = {"zeros": bytes(size), "cut out": b""}.get(kind, garbage)
    end = start if kind == "put in" else start + size
    data = START + HEADER + body[:start] + filling + body[end:]
    path = tmp_path_factory.getbasetemp() / "damaged.xdf"
    path.write_bytes(gzip.compress(data, 1) if is_zipped else data)
    # Damage to a chunk's head puts the end of the one before in doubt.
    doubted = 15 if stamped_every > 1 else 0
    touched = range((start - doubted) // length * STEP, (end // length + 1) * STEP)
    assert numbers_read(path) >= set(range(COUNT)) - {touched[0] - 1, *touched}


def test_samples_with_no_stamp_do_not_close_up_over_damage(tmp_path, caplog):
    parts = chunks_of(np.where(np.arange(COUNT) % 100, np.nan, STAMPS_S))
    parts[6] = parts[6][:30] + b"\x07" * 40 + parts[6][70:]
    path = write_xdf(tmp_path / "a.xdf", HEADER, *parts)
    assert numbers_read(path) == {*range(120), *range(200, COUNT)}
    at = len(START + HEADER + b"".join(parts[:6]))
    assert f"byte {at}: damaged, since the samples do not fit" in caplog.text
    assert "60 samples after the damage have no stamp" in caplog.text


@pytest.mark.parametrize("desc", ["", own("insole")], ids=["foreign", "own"])
@pytest.mark.parametrize("at", [0, 1, STEP - 1, 200, COUNT - 1])
@pytest.mark.parametrize("stamp_s", [0.0, 1e9, -np.inf])
def test_one_wild_stamp_costs_one_sample(tmp_path, caplog, desc, at, stamp_s):
    stamps_s = np.where(np.arange(COUNT) == at, stamp_s, STAMPS_S)
    part = stream(1, "s", "Force", 100, stamps_s, NUMBERS, step=STEP, desc=desc, **FORCES)
    assert numbers_read(write_xdf(tmp_path / "a.xdf", part)) == set(range(COUNT)) - {at}
    assert "1 of its stamps are damaged" in caplog.text


def test_one_garbled_value_costs_one_sample(tmp_path, caplog):
    values = np.where(NUMBERS == 78, np.float32(3e30), NUMBERS)
    part = stream(1, "s", "Force", 100, STAMPS_S, values, **FORCES)
    assert numbers_read(write_xdf(tmp_path / "a.xdf", part)) == set(range(COUNT)) - {77}
    assert "1 of its samples are damaged" in caplog.text


@pytest.mark.parametrize("wrong", [(np.nan, 7), (4995, 1e40), (0, 0), (4995, -300)])
def test_one_wild_clock_offset_is_not_used(tmp_path, caplog, wrong):
    offsets = [(4993, 7), (4994, 7), wrong, (4996, 7), (4997, 7)]
    part = stream(1, "s", "Force", 100, STAMPS_S - 7, NUMBERS, offsets=offsets, **FORCES)
    assert numbers_read(write_xdf(tmp_path / "a.xdf", part)) == set(range(COUNT))
    assert "1 of its clock offsets are damaged" in caplog.text


def test_a_damaged_header_costs_only_its_stream(tmp_path, caplog):
    lost = [
        chunk(2, b"<info><na\xff\0></info>", 2),
        *[samples(2, STAMPS_S[:1], NUMBERS[:1])] * 1100,
    ]
    path = write_xdf(tmp_path / "a.xdf", HEADER, *lost, *chunks_of(STAMPS_S))
    assert numbers_read(path) == set(range(COUNT))
    assert "a header has damaged XML" in caplog.text


def test_a_chunk_over_the_limit_is_refused_and_a_length_that_only_says_so_is_damage(tmp_path):
    parts, head = chunks_of(STAMPS_S), struct.pack("<BQHI", 8, LARGEST_MESSAGE_BYTES + 1, 3, 1)
    path = write_xdf(tmp_path / "a.xdf", HEADER, *parts[:5], head + parts[5][15:], *parts[6:])
    assert numbers_read(path) == set(range(COUNT)) - set(range(100, 120))
    with write_xdf(path, HEADER, *parts, head).open("r+b") as file:
        file.truncate(path.stat().st_size + LARGEST_MESSAGE_BYTES - 5)
    assert "the limit is 64 MiB" in refusal(path)
