"""Training never uses features that other code computed."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import partial

import pytest

from harness.support import simulated_forces, write_walk
from pdstream.jobs.fingerprint import feature_digest
from pdstream.recordings.options import ReadOptions
from pdstream.training.data.extraction import observe_files
from pdstream.training.progress import no_progress
from pdstream_pipelines.insole.pipeline import PIPELINE

OBSERVER = """
from dataclasses import replace
from pathlib import Path

from pdstream.extend import Observation
from pdstream_pipelines.insole.pipeline import PIPELINE as INSOLE
from lab.filters.gain import GAIN
from lab_constants import OFFSET

SCALE = float((Path(__file__).parent / "scale.txt").read_text())

class Observer:
    def push(self, frame):
        return [Observation(frame.t, "ok", measures={"level": SCALE * GAIN + OFFSET})]

PIPELINE = replace(INSOLE, name="level", make_observer=Observer)
"""
LAB_FILES = {
    "lab/__init__.py": "",
    "lab/level/__init__.py": OBSERVER,
    "lab/level/scale.txt": "1",
    "lab/filters/gain.py": "GAIN = 2",
    "lab_constants.py": "OFFSET = 0",
}
# Single modules, one of which is loaded by a computed name.
LOOSE_FILES = {
    "level.py": OBSERVER.replace(
        "from lab_constants import OFFSET", "OFFSET = __import__('lab_' + 'constants').OFFSET"
    ),
    "scale.txt": "1",
    "lab/filters/gain.py": "GAIN = 2",
    "lab_constants.py": "OFFSET = 0",
}
OBSERVE = """
from pathlib import Path
from lab.level import PIPELINE
from pdstream.recordings.options import ReadOptions
from pdstream.training.data.extraction import observe_files
from pdstream.training.progress import no_progress

[observed] = observe_files([(Path("walk.txt"), ReadOptions())], PIPELINE, 1, no_progress)
print(observed.measures["level"][0])
"""


@pytest.mark.slow
@pytest.mark.slow
@pytest.mark.parametrize(("module", "files"), [("lab.level", LAB_FILES), ("level", LOOSE_FILES)])
def test_a_change_anywhere_in_a_labs_code_gives_fresh_features(tmp_path, module, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    write_walk(tmp_path / "walk.txt", simulated_forces(2))
    # Python tells stale bytecode only by the second and the size.
    environment = os.environ | {
        "PDSTREAM_CACHE": str(tmp_path / "cache"),
        "PYTHONDONTWRITEBYTECODE": "1",
    }

    def level():
        command = [sys.executable, "-c", OBSERVE.replace("lab.level", module)]
        return float(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert level() == level() == 2
    assert len(list(tmp_path.glob("cache/features/*/*.npz"))) == 1
    for ending, text, expected in [
        ("gain.py", "GAIN = 3", 3),
        ("constants.py", "OFFSET = 1", 4),
        ("scale.txt", "2", 7),
    ]:
        [name] = (name for name in files if name.endswith(ending))
        (tmp_path / name).write_text(text)
        assert level() == expected


def observer_with(gain):
    return lambda: gain


@pytest.mark.slow
def test_the_key_tells_versions_and_arguments_apart():
    def digests():
        makers = [
            partial(observer_with, 1),
            partial(observer_with, 2),
            partial(observer_with, gain=3),
        ]
        makers += [observer_with(1), observer_with(2), lambda: 1, lambda: 2]
        pipelines = [PIPELINE, replace(PIPELINE, feature_version=2)]
        pipelines += [replace(PIPELINE, augment=observer_with(1))]
        pipelines += [replace(PIPELINE, make_observer=maker) for maker in makers]
        return list(map(feature_digest, pipelines))

    assert all(digests())
    assert len(set(digests())) == len(digests())
    assert digests() == digests()


@pytest.mark.parametrize("has_source", [True, False])
def test_only_code_with_a_file_is_cached(tmp_path, monkeypatch, has_source):
    monkeypatch.setenv("PDSTREAM_CACHE", str(tmp_path / "cache"))
    make = partial(PIPELINE.make_observer)
    if not has_source:
        make = eval("lambda: make()", {"make": make, "__name__": "a_notebook_cell"})
    sources = [(write_walk(tmp_path / "walk.txt", simulated_forces(14)), ReadOptions())]
    [observed] = observe_files(sources, replace(PIPELINE, make_observer=make), 1, no_progress)
    assert observed.is_ok.any()
    assert len(list(tmp_path.glob("cache/features/*/*.npz"))) == has_source
