import re
import shutil

from pdstream_devices.insole.line import LineParser
from tests.support import ROOT, simulated_forces, write_walk


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]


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
    assert (sample.time_ms, parser.info["make"], parser.discarded_bytes) == (1234, "lab-mk2", 0)


def test_a_recording_is_read_without_pdstream(tmp_path, monkeypatch, capsys):
    shutil.copy(ROOT / "tests/fixtures/recording-format-1.mcap", tmp_path / "visit.mcap")
    monkeypatch.chdir(tmp_path)
    exec(example("recordings.md", "python"), {})
    assert capsys.readouterr().out.count("[[") > 3
