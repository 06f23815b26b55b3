import csv
import json
import os
import subprocess
import tracemalloc
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
import pyxdf
import soundfile
from deno import find_deno_bin
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import pdstream
from harness.sample_files import SIGNALS, foot_motion, read, write_table
from harness.support import simulated_forces, write_walk
from pdstream.bus.wire import Message, event_message, frame_message
from pdstream.cli.main import app
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import INSOLES
from pdstream.kinds.pen import PEN_AXES
from pdstream.recordings.export import folder
from pdstream.recordings.export.bids_dataset import BidsLabels
from pdstream.recordings.export.exporting import export
from pdstream.recordings.export.text import safe_cell
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter
from pdstream.recordings.opening import open_recording
from tests.pdstream.recordings.xdf_files import stream, timed_samples, write_xdf

FORMATS = ["csv", "wav", "xdf", "bids"]
FORMULA = '=cmd|"/c calc"!A1;@SUM(1)\t+1\n-2+3'
VISIT = {"participant": "=P-017", "task": "../../4 x 10 m", "medication": "off"}
PEN = Stream("pen", IRREGULAR, ("time", *PEN_AXES), ("s", "mm", "mm", *["full_scale"] * 6))
SOLE = {
    foot: replace(INSOLES, channels=channels, units=("N",) * 8, simulated=True)
    for foot, channels in [("left", INSOLES.channels[:8]), ("right", INSOLES.channels[8:])]
}


def raw(source, described, t, samples, **more):
    message = frame_message(f"raw/lab/{source}", Frame(described, t, samples))
    message.body.update(more)
    return message


def stored(t, state, severity):
    body = {"t": t, "time_s": 100 + t, "pipeline": "insole", "state": state, "simulated": True}
    numbers = {"severity": severity, "interval": [2, 3], "stages": {"2": 1.0}}
    return Message("estimate/lab/insole", body | numbers | {"measures": {"swing_pct": -0.5}})


def visit_messages():
    """From 100 s. The left insole loses 102 to 103 s, and the microphone 101 to 102 s."""
    forces, random = simulated_forces(16), np.random.default_rng(0)
    for second in range(16):
        t, rows, take = 100.0 + second, forces[100 * second :][:100], int(second > 0)
        if second == 1:
            yield event_message("lab", "visit", "task_started", t=t, task="@walk")
            yield event_message("lab", "visit", "marker", t=t + 0.5, text=FORMULA)
        yield raw("insole_right", SOLE["right"], t + 0.004, rows[:, 8:], take=take)
        if second != 2:
            yield raw("insole_left", SOLE["left"], t, rows[:, :8], take=take)
        if second in (0, 2, 15):
            yield raw("microphone", AUDIO, t, random.uniform(-1, 1, (16_000, 1)).astype("<f4"))
        if second < 2:
            yield raw("egait_left", imu_stream(64.0, ("left",)), t, foot_motion(64, second))
            pen = np.c_[np.sort(random.random(9)), random.random((9, 7)), [np.nan] * 9]
            yield raw("wacom", PEN, t, pen)
            yield raw("pen_pad", PEN, t, pen, analysed=False)
    yield event_message("lab", "visit", "task_ended", t=115.0, task="@walk")
    yield from (stored(1.0, "poor_signal", 2.25), stored(2.0, "ok", 2.5))


def record(path, messages, **header):
    writer, counts = McapWriter(path, RecordingHeader(kinds=["insole"], **header)), {}
    for message in messages:
        counts[message.topic] = message.body.get("seq", counts.get(message.topic, -1) + 1)
        writer.write(message, counts[message.topic])
    writer.close()
    return path


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    path = tmp_path_factory.mktemp("visit") / "visit.mcap"
    return record(path, visit_messages(), visit=VISIT, clock_zero_unix_s=1_800_000_000.0)


@pytest.fixture(scope="module")
def sources():
    raws = [message for message in visit_messages() if message.is_raw]
    names = {message.source for message in raws}
    return {name: timed_samples([m for m in raws if m.source == name]) for name in names}


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="," if path.suffix == ".csv" else "\t"))


def only(out, pattern):
    [path] = out.rglob(pattern)
    return path


def tree(out):
    found = (path for path in out.rglob("*") if path.name != folder.LOCK)
    return {path: path.is_file() and path.read_bytes() for path in found}


def test_csv_holds_every_sample_event_and_estimate(visit, sources, tmp_path):
    export(visit, "csv", tmp_path)
    for source, (times_s, values) in sources.items():
        rows = np.genfromtxt(
            tmp_path / f"visit_simulated_{source}.csv", delimiter=",", skip_header=1
        )
        np.testing.assert_array_equal(rows[:, 1:], values)
        np.testing.assert_allclose(rows[:, 0], times_s, rtol=0, atol=1e-9)
    events = [tuple(row.values())[:4] for row in table(only(tmp_path, "*_events.csv"))]
    assert ("102.0", "1.0", "gap", "insole_left") in events
    assert ("101.0", "14.0", "task_started", "visit") in events
    withheld, given = table(only(tmp_path, "*_estimates.csv"))
    assert [withheld[key] for key in ("severity", "interval_low", "details")] == [""] * 3
    assert (given["severity"], given["swing_pct"], given["simulated"]) == ("2.5", "-0.5", "true")
    about = json.loads(only(tmp_path, "*.json").read_text())
    assert (about["visit"], about["simulated"]) == (VISIT, True)


def test_an_imu_table_comes_back_from_csv(tmp_path):
    path = write_table(tmp_path / "left.csv", SIGNALS, foot_motion())
    options = ["--rate", "100", "--units", "m/s^2,deg/s", "--json"]
    result = CliRunner().invoke(
        app, ["export", str(path), "--to", "csv", "--out", str(tmp_path / "o"), *options]
    )
    written = [json.loads(line)["file"] for line in result.stdout.splitlines()]
    assert sorted(written) == sorted(map(str, (tmp_path / "o").iterdir()))
    np.testing.assert_allclose(read(only(tmp_path, "left_imu.csv"))[1][:, :6], foot_motion())


def test_pyxdf_reads_back_the_same_samples_and_times(visit, sources, tmp_path, caplog):
    [path] = export(visit, "xdf", tmp_path)
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(path)[0]}
    assert not [each for each in caplog.records if each.name.startswith("pyxdf")]
    for source, (times_s, values) in sources.items():
        theirs = streams[f"pdstream-lab-{source}"]
        np.testing.assert_array_equal(theirs["time_series"], values)
        np.testing.assert_array_equal(theirs["time_stamps"], times_s)
        [own] = theirs["info"]["desc"][0]["pdstream"]
        assert own["simulated"] == [str("insole" in source).lower()]
    assert streams["pdstream-lab-visit"]["time_series"] == [[FORMULA]]
    estimates = streams["pdstream-lab-estimates"]["time_series"]
    assert [json.loads(text)["severity"] for [text] in estimates] == [None, 2.5]


def test_xdf_gives_the_pipelines_what_the_original_did(visit, tmp_path):
    [path] = export(visit, "xdf", tmp_path)
    assert pdstream.score(visit).state == "ok"
    assert pdstream.score(path) == pdstream.score(visit)
    original, copy = open_recording(visit), open_recording(path)
    assert copy.visit == VISIT
    kinds = ("insole", "imu", "audio", "pen")
    for kind in kinds:
        before, after = (list(each.frames(kind)) for each in (original, copy))
        assert {(f.stream, f.take) for f in before} == {(f.stream, f.take) for f in after}
        assert sum(len(f.samples) for f in before) == sum(len(f.samples) for f in after)


def test_xdf_keeps_the_events_and_estimates_for_a_second_export(visit, tmp_path):
    export(visit, "csv", tmp_path / "direct")
    export(export(visit, "xdf", tmp_path)[0], "csv", tmp_path / "second")
    for name in ("*_events.csv", "*_estimates.csv"):
        assert table(only(tmp_path / "second", name)) == table(only(tmp_path / "direct", name))


@pytest.mark.parametrize("name", ["minimal", "empty_streams", "clock_resets"])
def test_a_foreign_xdf_file_is_exported_with_pyxdfs_values(real_data, tmp_path, name):
    path = real_data("xdf") / f"{name}.xdf"
    [copy] = export(path, "xdf", tmp_path)
    ours = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(copy)[0]}
    for theirs in pyxdf.load_xdf(path)[0]:
        if len(theirs["time_stamps"]) or theirs["info"]["channel_format"] != ["string"]:
            again = ours[theirs["info"]["name"][0]]
            np.testing.assert_array_equal(again["time_series"], theirs["time_series"])
            np.testing.assert_allclose(again["time_stamps"], theirs["time_stamps"], 0, 1e-6)


def test_wav_keeps_sound_in_its_place_and_says_what_it_lacks(visit, sources, tmp_path, caplog):
    export(visit, "wav", tmp_path)
    parts = json.loads(only(tmp_path, "*.json").read_text())["files"]
    assert [part["start_s"] for part in parts] == [100, 115]
    (first, rate_hz), (second, _) = (soundfile.read(tmp_path / part["file"]) for part in parts)
    expected = np.insert(sources["microphone"][1][:, 0], [16_000] * 16_000, 0)
    np.testing.assert_array_equal(np.r_[first, second], expected)
    assert rate_hz == 16_000
    gaps = [row for row in table(only(tmp_path, "*_events.csv")) if row["source"] == "microphone"]
    assert [(row["time_s"], row["duration_s"]) for row in gaps] == [
        ("101.0", "1.0"),
        ("103.0", "12.0"),
    ]
    assert "2 gaps" in caplog.text
    assert (
        "left out: insole_right, insole_left, egait_left, wacom, pen_pad, the estimates"
        in caplog.text
    )


def test_bids_holds_each_stream_with_its_gaps(visit, sources, tmp_path, caplog):
    export(visit, "bids", tmp_path)
    stem = "sub-P017_ses-20270115T080140_task-4x10M_tracksys-insoleLeftSimulated"
    rows = np.genfromtxt(only(tmp_path, f"{stem}_motion.tsv"), delimiter="\t")
    np.testing.assert_allclose(rows[:, -1], np.arange(1600) / 100, atol=1e-9)
    assert np.isnan(rows[200:300, :-1]).all()
    np.testing.assert_array_equal(
        np.delete(rows, np.s_[200:300], 0)[:, :-1], sources["insole_left"][1]
    )
    assert [row["type"] for row in table(only(tmp_path, f"{stem}_channels.tsv"))] == [
        "MISC"
    ] * 8 + ["LATENCY"]
    onsets = {
        row["trial_type"]: row["onset"] for row in table(only(tmp_path, f"{stem}_events.tsv"))
    }
    assert onsets["marker"] == "1.5"
    pen = np.genfromtxt(only(tmp_path, "*wacom_motion.tsv"), delimiter="\t")
    np.testing.assert_allclose(pen[:, -1], sources["wacom"][0] - sources["wacom"][0][0], atol=1e-9)
    assert [row["severity"] for row in table(only(tmp_path, "*_estimates.tsv"))] == ["n/a", "2.5"]
    assert "microphone is left out" in caplog.text


@pytest.mark.slow
def test_the_validator_passes_a_data_set_of_many_visits(visit, tmp_path):
    out, walk = tmp_path / "study", write_walk(tmp_path / "walk 7.txt", simulated_forces(2))
    values = np.arange(60, dtype="<i2").reshape(-1, 3)
    eeg = stream(1, "amp", "EEG", 10, np.arange(20) / 10, values, labels=["=Cz", "=Cz", "latency"])
    export(visit, "bids", out)
    (out / "participants.tsv").write_bytes(edited := b"participant_id\tage\r\nsub-P017\t61")
    export(visit, "bids", out, labels=BidsLabels(session="again"))
    export(walk, "bids", out)
    export(walk, "bids", out, labels=BidsLabels(task="fast"))
    export(write_xdf(tmp_path / "eeg.xdf", eeg), "bids", out)
    assert (out / "participants.tsv").read_bytes().startswith(edited + b"\r\nsub-walk7\tn/a\r\n")
    assert len(table(out / "sub-walk7/sub-walk7_scans.tsv")) == 2
    # Not the package's own command, which would allow it the network.
    script = files("bids_validator_deno") / "bids-validator.js"
    command = [
        find_deno_bin(),
        "run",
        "--allow-read",
        "--allow-env",
        script,
        "--format",
        "json",
        out,
    ]
    quiet = os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path / "deno")}
    result = subprocess.run(command, capture_output=True, text=True, env=quiet, timeout=300)
    issues = json.loads(result.stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []
    assert result.returncode == 0


def test_two_codes_do_not_become_one_subject(visit, tmp_path):
    export(visit, "bids", out := tmp_path / "study")
    other = record(
        tmp_path / "b.mcap", visit_messages(), visit={"participant": "P0-17"}, clock_zero_unix_s=0.0
    )
    with pytest.raises(InputError, match="Give --subject: P017 if they are the same"):
        export(other, "bids", out)
    assert export(other, "bids", out, labels=BidsLabels(subject="P017"))


@pytest.mark.parametrize("to", ["csv", "wav", "bids"])
def test_typed_text_is_no_formula_and_leaves_no_folder(tmp_path, to):
    odd = replace(imu_stream(64.0, ("left",)), channels=("=a", "+b", "-c", "@d", "e;=f", "\t=g"))
    extra = [
        raw("..\\..", odd, 100.0, foot_motion(9)),
        event_message("lab", "=x", "=y", t=1, a=",=z"),
    ]
    path = record(tmp_path / "=a b.mcap", [*visit_messages(), *extra], visit=VISIT)
    written = export(path, to, tmp_path / "deep" / "out")
    assert all(file.resolve().is_relative_to(tmp_path / "deep" / "out") for file in written)
    cells = set()
    for file in (tmp_path / "deep").rglob("*.?sv"):
        for separator in ",;\t":
            rows = csv.reader(file.read_text().splitlines()[:40], delimiter=separator)
            cells |= {cell for row in rows for cell in row if cell.strip()[:1] in tuple("=+-@")}
    assert all(cell[0] == "-" and cell[1].isdigit() and "+" not in cell for cell in cells)
    assert any(
        "calc" in row.get("text", row.get("value"))
        for row in table(next((tmp_path / "deep").rglob("*events.?sv")))
    )


@given(st.text('=+-@ \t\r\n",;a1'))
def test_a_safe_cell_begins_no_formula_and_loses_nothing(text):
    cell = safe_cell(text)
    assert not cell.lstrip(' \t\r\n"').startswith(tuple("=+-@"))
    assert not any(f"{separator}{sign}" in cell for separator in ",;\t\n" for sign in "=+@")
    assert cell.replace("'", "") == text


@pytest.mark.parametrize("to", FORMATS)
def test_nothing_is_overwritten(visit, tmp_path, to):
    *others, last = export(visit, to, tmp_path)
    for path in others:
        path.unlink()
    last.write_text("mine")
    before = tree(tmp_path)
    with pytest.raises(InputError, match="exists already"):
        export(visit, to, tmp_path)
    assert tree(tmp_path) == before


def test_a_failure_at_the_last_step_undoes_the_rest(visit, tmp_path, monkeypatch):
    export(write_walk(tmp_path / "walk.txt", simulated_forces(1)), "bids", out := tmp_path / "out")
    before, create = tree(out), folder._create

    def fail_at_scans(path, *rest):
        if path.name.endswith("_scans.tsv"):
            raise OSError(28, "No space left on device")
        create(path, *rest)

    monkeypatch.setattr(folder, "_create", fail_at_scans)
    with pytest.raises(OSError, match="No space"):
        export(visit, "bids", out)
    assert tree(out) == before


UNITLESS = Stream("eeg", 100.0, ("a", "b"), ("V",))


@pytest.mark.parametrize(
    ("to", "messages", "cause"),
    [
        ("edf", [], "choose from csv, wav, xdf and bids"),
        ("csv", [], "holds no samples"),
        ("wav", [raw("a", INSOLES, 0.0, np.ones((2, 16)))], "WAV is for sound"),
        ("bids", [raw("a", AUDIO, 0.0, np.ones((2, 1)))], "no place for sound"),
        ("bids", [raw("a", INSOLES, t, np.ones((2, 16))) for t in (0.0, 1e9)], "rows of n/a"),
        ("xdf", [raw("a", UNITLESS, 0.0, np.ones((2, 2)))], "2 channels with 1 units"),
        ("csv", [raw("a", PEN, 0.0, np.full((2, 9), np.nan))], "time is no time"),
    ],
)
def test_a_refusal_leaves_nothing(tmp_path, to, messages, cause):
    path = record(tmp_path / "a.mcap", messages)
    with pytest.raises(InputError, match=cause):
        export(path, to, tmp_path / "new" / "out")
    assert list(tmp_path.iterdir()) == [path]


def test_a_label_cannot_be_a_path():
    with pytest.raises(InputError, match="plain letters and digits"):
        BidsLabels(subject="../x")


def test_frames_of_a_pen_that_were_lost_are_a_gap(tmp_path):
    frames = [
        raw("wacom", PEN, t, np.zeros((1, 9)), seq=seq) for t, seq in [(0, 0), (5, 1), (7, 4)]
    ]
    export(record(tmp_path / "a.mcap", frames), "csv", tmp_path)
    [gap] = table(tmp_path / "a_events.csv")
    assert (gap["event"], gap["time_s"], gap["duration_s"]) == ("gap", "5.0", "2.0")


@pytest.mark.parametrize("to", FORMATS)
def test_memory_does_not_grow_with_the_length(tmp_path, to):
    described = AUDIO if to == "wav" else Stream("emg", 16_000.0, ("emg",), ("V",))

    def peak_bytes(count):
        stamps_s = np.arange(count) / 32
        path = tmp_path / f"{count}.mcap"
        writer = McapWriter(path, RecordingHeader())
        for number, t in enumerate(stamps_s.tolist()):
            writer.write(raw("a", described, t, np.zeros((500, 1))), number)
            writer._writer.flush()
        writer.close()
        tracemalloc.start()
        try:
            export(path, to, tmp_path / str(count))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(1)
    assert peak_bytes(100) < peak_bytes(10) + 150_000
