import json
import logging
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

import pdstream
from harness.rigs.lab import json_lines
from harness.support import ROOT, run_cli, simulated_forces, write_walk
from pdstream.bus.wire import frame_message
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES
from pdstream.models.bundle import identify, load_model
from pdstream.recordings.formats.mcap import writer as mcap_writer
from pdstream.recordings.formats.mcap.reader import read_messages
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import DEFAULT_OPTIONS
from pdstream.scoring.score import bundle_for
from pdstream.training.data.extraction import observe_files
from pdstream.training.progress import no_progress
from pdstream_pipelines.insole.pipeline import PIPELINE
from tests.in_process import printed

FORCES = simulated_forces(25)
CHUNKS = 12
WITH_TMP_PATH = settings(max_examples=300, suppress_health_check=list(HealthCheck))


def record(path, frames, **header):
    """A chunk for each frame."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mcap_writer, "FLUSH_S", 0)
        writer = McapWriter(path, RecordingHeader(kinds=["insole"], **header))
        for number, frame in enumerate(frames):
            writer.write(frame_message("raw/a/insole", frame), number)
            writer.flush_if_due()
        writer.close()
    return path


def numbers(path):
    return [message.body["seq"] for message in read_messages(path)]


def replayed(path, *options):
    return json_lines(printed("replay", path, "--speed", "max", "--json", *options))


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Its bytes, and where each chunk begins and ends."""
    frames = Frame(INSOLES, 0.0, FORCES[: 2 * CHUNKS]).split(0.02)
    path = record(tmp_path_factory.mktemp("mcap") / "small.mcap", frames)
    with path.open("rb") as file:
        indexes = make_reader(file).get_summary().chunk_indexes
    return path.read_bytes(), [
        (i.chunk_start_offset, i.chunk_start_offset + i.chunk_length) for i in indexes
    ]


@pytest.mark.slow
def test_cut_at_any_byte_it_gives_every_whole_chunk(small, tmp_path, caplog):
    content, chunks = small
    path = tmp_path / "cut.mcap"
    path.write_bytes(content)
    caplog.set_level(logging.ERROR)
    for size in range(len(content), chunks[0][0] - 1, -1):
        os.truncate(path, size)
        assert numbers(path) == [n for n, (_, end) in enumerate(chunks) if end <= size]
    assert open_recording(path).kinds == ("insole",)


@pytest.mark.slow
@WITH_TMP_PATH
@given(share=st.floats(0, 1), junk=st.binary(min_size=1, max_size=200) | st.just(bytes(64)))
def test_damage_anywhere_costs_only_the_chunks_that_it_touches(small, tmp_path, share, junk):
    content, chunks = small
    at = int(share * (len(content) - len(junk)))
    (tmp_path / "x.mcap").write_bytes(content[:at] + junk + content[at + len(junk) :])
    untouched = {n for n, (start, end) in enumerate(chunks) if end <= at or start >= at + len(junk)}
    found = list(open_recording(tmp_path / "x.mcap").messages())
    assert {message.body["seq"] for message in found} >= untouched
    for message in found:
        np.testing.assert_array_equal(message.samples, FORCES[2 * message.body["seq"] :][:2])


@pytest.mark.slow
def test_any_flipped_byte_in_a_chunk_or_its_index_is_survived_and_any_loss_is_told(
    small, tmp_path, caplog
):
    content, chunks = small
    for at in range(chunks[0][0], chunks[1][0]):
        for mask in (0x01, 0x09, 0xFF):
            (tmp_path / "x.mcap").write_bytes(
                content[:at] + bytes([content[at] ^ mask]) + content[at + 1 :]
            )
            caplog.clear()
            found = numbers(tmp_path / "x.mcap")
            assert found[-(CHUNKS - 1) :] == list(range(1, CHUNKS))
            assert len(found) == CHUNKS or "damaged at byte" in caplog.text


@pytest.mark.slow
def test_a_damaged_chunk_is_a_gap_in_the_replay(tmp_path):
    path = record(tmp_path / "x.mcap", Frame(INSOLES, 0.0, FORCES).split(0.25))
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)
    result = run_cli("replay", path, "--speed", "max", "--json")
    states = [found["state"] for found in json_lines(result.stdout)]
    assert (len(states), states.count("poor_signal"), states[-1]) == (25, 1, "ok")
    assert result.stderr.count("damaged at byte") == 1


@pytest.mark.parametrize("frames", [[], [FORCES[:0]], [FORCES[:1]]], ids=["none", "empty", "one"])
def test_a_stream_of_no_samples_or_one_is_fine(tmp_path, frames):
    path = record(tmp_path / "x.mcap", [Frame(INSOLES, 5.0, samples) for samples in frames])
    assert replayed(path) == []
    assert pdstream.score(path).reason == "the recording is too short for an estimate"


@pytest.mark.slow
def test_replay_records_and_starts_and_ends_where_it_is_told(tmp_path):
    walk, out = write_walk(tmp_path / "walk.txt", FORCES), tmp_path / "out.mcap"
    whole = replayed(walk, "--record", out)
    assert replayed(out) == whole
    assert pdstream.score(out) == pdstream.score(walk)
    for path in (walk, out):
        assert replayed(path, "--start", "12", "--end", "20") == whole[12:20]
    for options in (["--record", out], ["--start", "30"], ["--start", "5", "--end", "5"]):
        result = run_cli("replay", walk, *options)
        assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)


def test_what_is_not_a_readable_recording_is_refused(tmp_path):
    with (tmp_path / "foreign.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_message(writer.register_channel("/imu", "json", 0), 0, b"{}", 0)
        writer.finish()
    (tmp_path / "empty.mcap").touch()
    record(tmp_path / "newer.mcap", [], format_version=2)
    record(tmp_path / "slow.mcap", [Frame(replace(INSOLES, rate_hz=15.0), 0.0, FORCES)])
    causes = {"foreign": "not a recording", "empty": "not a recording", "newer": "Upgrade"}
    for name, cause in (causes | {"absent": "no such file", "slow": "20 Hz"}).items():
        with pytest.raises(pdstream.InputError, match=cause):
            pdstream.score(tmp_path / f"{name}.mcap")


@pytest.mark.slow
@pytest.mark.parametrize(
    "form", [{}, {"compression": CompressionType.NONE}, {"use_chunking": False}]
)
def test_a_message_over_the_limit_is_refused_by_the_limit(tmp_path, form):
    with (path := tmp_path / "large.mcap").open("wb") as file:
        writer = Writer(file, **form)
        writer.start()
        channel = writer.register_channel("raw/a/insole", "msgpack", 0)
        writer.add_message(channel, 0, bytes(64 * 2**20 + 1), 0)
        writer.finish()
    with pytest.raises(pdstream.InputError, match=r"large.mcap, byte \d+: .* limit of 64 MiB"):
        pdstream.score(path)
    path.unlink()


def test_a_replay_uses_the_model_that_ran_live_or_says_that_it_cannot(tmp_path, caplog):
    bundle = shutil.copytree(PIPELINE.shipped_bundle, tmp_path / "model")
    description = json.loads((bundle / "model.json").read_text())
    (bundle / "model.json").write_text(json.dumps(description | {"arrays_sha256": "another"}))
    recording = open_recording(record(tmp_path / "x.mcap", [], models={"insole": identify(bundle)}))
    assert (bundle_for(recording, PIPELINE), caplog.text) == (bundle, "")
    shutil.rmtree(bundle)
    assert bundle_for(recording, PIPELINE) == PIPELINE.shipped_bundle
    assert "may differ from those shown live" in caplog.text


def test_training_learns_the_make_from_a_recording(tmp_path):
    path = record(tmp_path / "x.mcap", [Frame(replace(INSOLES, make="ours"), 0.0, FORCES)])
    [observed] = observe_files([(path, DEFAULT_OPTIONS)], PIPELINE, 1, no_progress)
    assert (observed.makes, observed.is_ok.sum()) == (("ours",), 16)
    model = replace(load_model(PIPELINE.shipped_bundle, PIPELINE), makes=observed.makes)
    assert [model.evidence_on(make) for make in ("ours", "gaitpdb")] == [
        "cross_validated",
        "transferred",
    ]
    assert replace(model, evidence="experimental").evidence_on("gaitpdb") == "experimental"


def test_score_says_that_a_recording_is_simulated():
    path = ROOT / "tests/fixtures/recording-format-1.mcap"
    [summary] = json_lines(run_cli("score", path, "--json").stdout)
    assert (summary["simulated"], summary["evidence"]) == (True, "transferred")


def test_a_recording_of_format_1_still_opens():
    """All four simulated devices, for a fraction of a second."""
    recording = open_recording(ROOT / "tests/fixtures/recording-format-1.mcap")
    assert recording.kinds == ("insole", "imu", "audio", "pen")
    assert recording.visit == {"participant": "simulated", "task": "walk", "medication": "none"}
    widths = {m.source: m.samples.shape[1] for m in recording.messages() if m.is_raw}
    assert widths == {"insole": 16, "egait_left": 6, "egait_right": 6, "wacom": 9, "microphone": 1}
    assert next(recording.frames("imu")).stream.channels[6] == "right_accel_x"
