import gzip
import json
import re
import shutil

import numpy as np
import pytest
from rich.console import Console

import pdstream
from harness.support import estimate, run_cli, simulated_forces, write_walk
from pdstream.cli.view import LiveView

pytestmark = pytest.mark.slow

FIELDS = [
    *("t", "pipeline", "state", "reason", "pd_probability", "severity", "interval", "scale"),
    *("evidence", "stages", "reference_distance", "measures"),
]
DAMAGE = {
    "empty": (lambda data: b"", "the file is empty"),
    "cut gzip": (lambda data: gzip.compress(data)[:-3000], "compressed data is cut"),
    "binary": (lambda data: np.random.default_rng(0).bytes(5000), "binary data"),
    "narrow": (lambda data: re.sub(rb"\t\S+\n", b"\n", data), "line 1: 18 columns"),
    "ragged": (lambda data: data.replace(b"\n8.1100\t", b"\n"), "line 812: 18 columns"),
    "word": (lambda data: data.replace(b"\n8.1100\t", b"\nx\t"), "line 812, column 1: 'x'"),
}


@pytest.fixture
def walk(tmp_path):
    return write_walk(tmp_path / "walk.txt", simulated_forces(15))


def json_lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def assert_refused(result, *words):
    assert (result.returncode, result.stdout) == (2, "")
    [line] = result.stderr.splitlines()
    assert all(word in line for word in words), line


@pytest.mark.slow
def test_a_real_walk_replays_to_an_estimate_a_second(gaitpdb):
    result = run_cli("replay", gaitpdb / "GaPt03_01.txt", "--speed", "max", "--json")
    assert (result.returncode, result.stderr) == (0, "")
    estimates = json_lines(result)
    assert [found["t"] for found in estimates] == list(range(1, 122))
    assert all(list(found) == FIELDS for found in estimates)
    assert [found["state"] for found in estimates[8:11]] == ["warming_up", "ok", "ok"]
    last = estimates[-1]
    assert last["interval"][0] <= last["severity"] <= last["interval"][1]
    assert sum(last["stages"].values()) == pytest.approx(1)
    expected_stage = sum(float(stage) * share for stage, share in last["stages"].items())
    assert last["severity"] == pytest.approx(expected_stage, abs=1e-3)
    assert (last["scale"], last["evidence"]) == ("hoehn_yahr", "cross_validated")


@pytest.mark.slow
def test_the_demo_follows_the_walker(tmp_path):
    result = run_cli("demo", "--speed", "max", "--json", cwd=tmp_path)
    estimates = json_lines(result)
    assert all(found["simulated"] for found in estimates)
    assert all(found["state"] == "ok" for found in estimates[11:])
    assert max(found["severity"] for found in estimates[30:60]) < 1
    assert min(found["severity"] for found in estimates[90:]) > 1.7
    assert "Summary (simulated" in result.stderr


@pytest.mark.parametrize("command", ["replay", "score"])
@pytest.mark.parametrize(("damage", "cause"), DAMAGE.values(), ids=DAMAGE)
def test_a_bad_file_gets_one_line(walk, command, damage, cause):
    walk.write_bytes(damage(walk.read_bytes()))
    assert_refused(run_cli(command, walk), "walk.txt", cause)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("replay missing.txt", "missing.txt: no such file"),
        ("replay walk.txt --speed 0", "--speed 0"),
        ("replay walk.txt --sped 2", "--sped"),
        ("score walk.txt --pipeline nose", "no pipeline 'nose'"),
        ("score walk.txt walk.txt --model .", "model.json"),
        ("evaluate walk.txt", "no column 'file'"),
        ("fetch other", "gaitpdb"),
    ],
)
def test_bad_usage_gets_one_line(walk, arguments, cause):
    assert_refused(run_cli(*arguments.split(), cwd=walk.parent), cause)


def test_a_folder_of_two_walks_is_not_one_recording(walk):
    shutil.copy(walk, walk.with_name("other.txt"))
    assert_refused(run_cli("replay", walk.parent), "a folder")


@pytest.mark.slow
def test_a_folder_with_a_bad_file_still_scores_the_rest(walk):
    (walk.parent / "bad.txt").write_text("1 2 3\n")
    (walk.parent / "README.txt").write_text("Not a walk.\n")
    (walk.parent / "more").mkdir()
    shutil.copy(walk, walk.parent / "more")
    result = run_cli("score", walk.parent, "--json", "--jobs", 2)
    assert result.returncode == 2
    assert ["bad.txt" in line for line in result.stderr.splitlines()] == [True]
    summary = pdstream.score(walk).to_dict()
    assert summary["state"] == "ok"
    files = [walk.parent / "more" / "walk.txt", walk]
    assert json_lines(result) == [{"file": str(file), **summary} for file in files]


@pytest.mark.slow
def test_a_person_sees_the_number_with_its_evidence_or_the_reason(walk):
    lines = run_cli("replay", walk, "--speed", "max").stdout.splitlines()
    assert "warming up" in lines[0]
    assert re.match(r"Whole recording: severity \d\.\d \(90% interval .*cross_validated", lines[-1])
    estimates, _ = estimate(simulated_forces(12))
    console, view = Console(record=True, width=80), LiveView("[odd] name", 12)
    console.print(view.push(estimates[0]), view.push(estimates[-1]))
    screen = console.export_text()
    for words in ("[odd] name", "No estimate", f"Severity {estimates[-1].severity:.1f}", "Cadence"):
        assert words in screen


@pytest.mark.slow
def test_train_then_use_the_model(simulated_manifest, tmp_path):
    command = ["train", simulated_manifest, "--pipeline", "insole", "--out", tmp_path, "--folds", 3]
    result = run_cli(*command, "--credit", "Simulated.")
    assert result.returncode == 0
    assert "Features: 32 of 32" in result.stderr
    assert_refused(run_cli(*command), "already holds a model")
    [card] = json_lines(run_cli("models", "--model", tmp_path, "--json"))
    assert (card["evidence"], card["credit"], card["people_names"]) == (
        "experimental",
        "Simulated.",
        [],
    )
    control, patient = (
        pdstream.score(simulated_manifest.with_name(name), model=tmp_path)
        for name in ("p00_1.txt", "p15_1.txt")
    )
    assert control.severity < 0.5 < 2.3 < patient.severity
    assert list(patient.stages) == ["0", "2", "3"]
    assert patient.reference_distance["pd"] < patient.reference_distance["control"]


@pytest.mark.slow
def test_a_cohort_with_no_stages_gets_percentiles(simulated_manifest, tmp_path):
    manifest = simulated_manifest.with_name("unstaged.csv")
    manifest.write_text(simulated_manifest.read_text().replace("hoehn_yahr", "other"))
    [card] = json_lines(run_cli("train", manifest, "--out", tmp_path, "--folds", 2, "--json"))
    assert "kappa" not in card["results"]["person"]
    patient = pdstream.score(manifest.with_name("p15_1.txt"), model=tmp_path)
    assert (patient.scale, patient.stages) == ("reference_percentile", None)
    assert 90 < patient.interval[0] <= patient.severity <= patient.interval[1] <= 100


@pytest.mark.slow
@pytest.mark.parametrize("split", ["recording", "window"])
def test_a_leaky_split_says_so_and_so_does_its_page(simulated_manifest, split, tmp_path):
    options = "--split", split, "--folds", 2, "--families", "stride", "--jobs", 1, "--json"
    result = run_cli("evaluate", simulated_manifest, *options, "--report", tmp_path / "c.html")
    [report], page = json_lines(result), (tmp_path / "c.html").read_text()
    assert report["split"] == split
    assert "inflated" in result.stderr
    shown = ["inflated", f"<b>{report['brier']:.3f}</b>", "ROC curve", 'aria-label="Calibration"']
    shown += ["Given 3", "<td>Site</td>", "<td>Stride time and swing</td>"]
    assert [part for part in shown if part not in page] == []


@pytest.mark.slow
def test_too_few_people_are_refused(simulated_manifest):
    manifest = simulated_manifest.with_name("few.csv")
    manifest.write_text("\n".join(simulated_manifest.read_text().splitlines()[:21]))
    assert_refused(run_cli("evaluate", manifest), "2 usable people in the group 'pd'")
