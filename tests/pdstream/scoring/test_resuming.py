import json
import os
import shutil
import stat
from pathlib import Path

import psutil
import pytest

from harness.rigs.lab import wait_for
from harness.rigs.scoring import MANY_THREADS, THREADS, journals, run_here, running
from harness.sample_files import CALIBRATION, write_counts
from harness.support import simulated_forces, write_walk
from pdstream.core.cache import KEPT_S, prune
from pdstream.jobs.fingerprint import code_digests
from pdstream.jobs.parallel import map_in_order
from pdstream.scoring import batch
from pdstream_pipelines.insole.pipeline import PIPELINE


@pytest.fixture(autouse=True)
def _walks(tmp_path, monkeypatch):
    monkeypatch.setenv("PDSTREAM_CACHE", str(tmp_path / "cache"))
    (tmp_path / "walks").mkdir()
    monkeypatch.chdir(tmp_path / "walks")
    write_counts(Path("a.dat"))
    Path("calibration.csv").write_text(CALIBRATION)
    write_walk(Path("b.txt"), simulated_forces(11))
    write_walk(Path("c.txt"), simulated_forces(2))


def scored(*arguments, cut_at=None):
    """What it gave, and the files that it read. Ctrl-C comes as it opens `cut_at`."""
    names, summarise = [], batch.summarise

    def noted(paths, *others):
        if paths[0].name == cut_at:
            raise KeyboardInterrupt
        names.append(paths[0].name)
        return summarise(paths, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batch, "summarise", noted)
        return run_here("score", *arguments, "--json", "--jobs", 1), names


@pytest.mark.slow
def test_a_run_that_is_killed_resumes_to_the_same_output():
    # It waits at a pipe, so it cannot end before it is killed.
    os.mkfifo("d.txt")
    command = "a.dat", "b.txt", "c.txt", "d.txt", "--table", "../scores.csv"
    with running("score", *command, "--json", "--jobs", 2) as process:
        printed = "".join(process.stdout.readline() for _ in range(3))
        workers = psutil.Process(process.pid).children()
        process.kill()
        assert process.stderr.read().startswith("pdstream: a.dat: holds no rate")
    wait_for(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    [journal] = journals()
    assert stat.S_IMODE(journal.stat().st_mode) == 0o600

    Path("d.txt").unlink()
    Path("d.txt").touch()
    (resumed, read), table = scored(*command), Path("../scores.csv").read_text()
    assert (resumed.stdout, read, journals()) == (printed, ["d.txt"], [])
    whole, read = scored(*command)
    assert (whole.stdout, Path("../scores.csv").read_text(), len(read)) == (printed, table, 4)
    assert resumed.warnings == ["resuming: 3 of 4 were scored before.", *whole.warnings]


def test_a_torn_line_costs_one_recording_and_spoils_no_later_one():
    assert scored(".", cut_at="c.txt")[0].exit_code == 130
    [journal] = journals()
    journal.write_bytes(journal.read_bytes()[:-20])
    assert scored(".", cut_at="c.txt")[1] == ["b.txt"]
    assert scored(".")[1] == ["c.txt"]


def test_a_changed_file_or_companion_is_scored_again():
    for name, changed, old, new in (
        ("b.txt", "b.txt", "0.0100", "0.0101"),
        ("a.dat", "calibration.csv", "\n", " \n"),
    ):
        scored(".", cut_at="c.txt")
        file, before = Path(changed), Path(changed).stat()
        file.write_text(file.read_text().replace(old, new, 1))
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert scored(".")[1] == [name, "c.txt"]


def test_a_changed_model_option_or_code_is_scored_again(monkeypatch):
    described = shutil.copytree(PIPELINE.shipped_bundle, Path("../model")) / "model.json"
    command = "b.txt", "c.txt", "--model", "../model"
    assert scored(*command, cut_at="c.txt")[1] == ["b.txt"]
    assert scored(*command, cut_at="c.txt")[1] == []
    assert scored(*command, "--units", "kg", cut_at="c.txt")[1] == ["b.txt"]
    description = json.loads(described.read_text())
    description["card"]["evidence"] = "experimental"
    described.write_text(json.dumps(description))
    assert json.loads(scored(*command, cut_at="c.txt")[0].stdout)["evidence"] == "experimental"
    monkeypatch.setitem(code_digests(), "insole", "another")
    assert scored(*command, cut_at="c.txt")[1] == ["b.txt"]


def test_a_cache_that_cannot_be_written_only_warns(monkeypatch):
    monkeypatch.setenv("PDSTREAM_CACHE", "b.txt")
    ran, read = scored("b.txt", "c.txt")
    assert (ran.exit_code, len(read)) == (0, 2)
    assert ["Set PDSTREAM_CACHE" in warning for warning in ran.warnings] == [True]


def test_only_what_is_ours_and_long_unused_is_pruned(tmp_path):
    used, old, recent, foreign = (tmp_path / f"insole-{c * 16}" for c in "012z")
    for folder in (used, old, recent, foreign):
        folder.mkdir()
        os.utime(folder, (0, folder.stat().st_mtime - KEPT_S * (0.9 if folder == recent else 1.1)))
    prune(used)
    assert set(tmp_path.glob("insole-*")) == {used, recent, foreign}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_job_has_one_thread_whatever_the_environment_says(jobs, monkeypatch):
    for name, count in MANY_THREADS.items():
        monkeypatch.setenv(name, count)
    assert list(map_in_order(eval, [THREADS.strip()] * 2, jobs)) == [({1}, "1")] * 2
    assert os.environ["OMP_NUM_THREADS"] == "4"
