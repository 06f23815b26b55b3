"""The manual's examples. Those of the wire format, LSL and extending are run beside their tests."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import typer

from harness import sample_files, synthetic_visits
from harness.rigs.lab import INSOLES, NO_PIPELINES
from harness.support import COMMAND, ROOT, free_endpoint, simulated_forces, write_walk
from pdstream.cli.main import app
from pdstream.training.data.manifest import read_cohort
from pdstream_devices.insole.line import LineParser

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
WALK = ROOT / "tests/fixtures/walk-format-1.mcap"


def example(page, language, number=0):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)[number]


def commands_in(text):
    return [shlex.split(line, comments=True) for line in re.findall("^pdstream (.*)", text, re.M)]


def run(arguments):
    quickly = {"replay": ["--speed", "max"], "score": ["--jobs", "1"]}
    quickly |= dict.fromkeys(["train", "evaluate"], ("--jobs", "1", "--folds", "2"))
    assert not app([*arguments, *quickly.get(arguments[0], ())], standalone_mode=False)


def parse(arguments):
    """Raises for a command, an option or a value that pdstream does not take."""
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    command.make_context(command.name, arguments)


@pytest.mark.slow
def test_every_command_in_the_manual_is_one_that_pdstream_takes():
    blocks = [re.findall("```sh\n(.*?)```", page.read_text(), re.S) for page in PAGES]
    commands = [each for page in blocks for block in page for each in commands_in(block)]
    assert len(commands) > 30
    for arguments in commands:
        parse(arguments)


@pytest.mark.slow
def test_the_help_of_every_command_has_an_example_of_it():
    def check(command, names):
        [arguments] = commands_in(command.help.replace("Example: ", "\n"))
        assert arguments[: len(names)] == names
        parse(arguments)
        for name, below in getattr(command, "commands", {}).items():
            check(below, [*names, name])

    check(typer.main.get_command(app), [])


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "zmq"} & set(loaded)


def test_every_link_leads_to_a_page_and_a_heading():
    def anchors(page):
        headings = re.findall("^#+ (.*)", page.read_text().lower(), re.M)
        return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]

    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            assert not anchor or anchor in anchors(target), (page, name, anchor)


def test_every_source_file_that_a_page_names_exists():
    folders = [ROOT / name for name in ("pdstream", "devices", "pipelines", "tests", "harness")]
    folders += [ROOT / "benchmarks", ROOT / "recipes"]
    files = [file.as_posix() for folder in folders for file in folder.rglob("*.py")]
    for page in PAGES:
        text = page.read_text()
        examples = re.findall(r"^# (\w+\.py)$", text, re.M)
        for name in set(re.findall(r"[` ](?:\.\./)?([\w/]+\.py)[` ]", text)) - set(examples):
            assert any(file.endswith(f"/{name}") for file in files), (page, name)


def test_the_map_of_the_code_has_the_layers_that_are_enforced():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    [layers] = (c["layers"] for c in contracts["contracts"] if c.get("containers") == ["pdstream"])
    table = (ROOT / "CONTRIBUTING.md").read_text().split("| Package | Job |")[1].split("\n\n")[0]
    rows = [set(re.findall(r"\w+", cell)) for cell in re.findall(r"^\| (`.*?`) \|", table, re.M)]
    assert rows == [set(layer.split(" | ")) for layer in layers if layer != "__main__"]


@pytest.mark.slow
def test_the_examples_on_files_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    motion = np.c_[np.arange(600) / 100, sample_files.foot_motion()]
    sample_files.write_table(tmp_path / "walk.csv", ["time", *sample_files.SIGNALS], motion)
    (visit := tmp_path / "visit-07").mkdir()
    write_walk(visit / "walk.txt", simulated_forces(15))
    synthetic_visits.write_voice(visit / "pataka.wav", 0.0, 0)
    sample_files.write_svc(visit / "spiral.svc", sample_files.svc_rows())
    shutil.copytree(visit, tmp_path, dirs_exist_ok=True)
    shutil.copy(WALK, "visit.mcap")
    for page in ("tables.md", "export.md", "fusion.md", "reports.md"):
        for arguments in commands_in(example(page, "sh"))[: 1 if page == "reports.md" else None]:
            run(arguments)
    assert "walk.csv: " in capsys.readouterr().out
    assert all(map(list, map(tmp_path.glob, ["study/sub-*", "shared/*.xdf", "walk.html"])))


@pytest.mark.slow
def test_the_training_example_runs(simulated_manifest, tmp_path, monkeypatch, capsys):
    """On simulated walkers, in place of those that its first line fetches."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gaitpdb").symlink_to(simulated_manifest.parent)
    shutil.copy(WALK, "walk.txt")
    for arguments in commands_in(example("training.md", "sh"))[1:]:
        run(arguments)
    assert "Hoehn & Yahr" in capsys.readouterr().out.splitlines()[-1]


def test_the_example_manifest_is_read(tmp_path):
    (tmp_path / "manifest.csv").write_text(example("training.md", "csv"))
    (tmp_path / "walks").mkdir()
    for name in ("007_a.txt", "012_a.txt"):
        (tmp_path / "walks" / name).touch()
    assert [(e.person, e.stage) for e in read_cohort(tmp_path).entries] == [
        ("007", 2.5),
        ("012", 0),
    ]


@pytest.mark.slow
def test_the_daemons_example_runs(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    init, _, *clients = commands_in(example("daemon.md", "sh"))
    run(init)
    lab.start(INSOLES + NO_PIPELINES)
    lab.await_status()
    for arguments in clients:
        run(arguments)
    lab.stop()
    assert "turns at the door" in [event.body.get("text") for event in lab.recorded("event/")]


@pytest.mark.slow
def test_the_subscription_example_runs(lab, capsys):
    endpoint = free_endpoint()
    replay = [*COMMAND, "replay", WALK, "--speed", "max", "--publish", endpoint, "--wait"]
    lab.spawn(replay, stdout=subprocess.DEVNULL)
    code = example("usage.md", "python", 1).replace("tcp://127.0.0.1:5555", endpoint)
    exec(f"import pdstream\n{code}", {})
    assert len(capsys.readouterr().out.splitlines()) == 14


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    write_walk(tmp_path / "walk.txt", simulated_forces(15))
    monkeypatch.chdir(tmp_path)
    exec(example("usage.md", "python"), {})
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("ok ")
    assert lines[-1] == "(94, 60)"


def test_the_line_protocols_example_is_valid():
    parser = LineParser()
    [sample] = parser.feed(example("devices.md", "text").encode())
    assert (sample.time, parser.info["make"], parser.discarded_bytes) == (1234, "lab-mk2", 0)


def test_a_recording_is_read_without_pdstream(tmp_path, monkeypatch, capsys):
    shutil.copy(ROOT / "tests/fixtures/recording-format-1.mcap", tmp_path / "visit.mcap")
    monkeypatch.chdir(tmp_path)
    exec(example("recordings.md", "python"), {})
    assert capsys.readouterr().out.count("[[") > 3
