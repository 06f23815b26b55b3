"""The package that the manual builds, as a lab would use it."""

import re
import subprocess
import sys

import numpy as np
import pytest

from harness.rigs.lab import wait_for
from harness.support import ROOT
from pdstream import extend
from pdstream.bus.wire import frame_message
from pdstream.core.frames import Frame, Stream
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter
from tests.manual import install_example, succeeds


@pytest.fixture
def package(tmp_path, monkeypatch):
    return install_example("extending.md", tmp_path, monkeypatch)


@pytest.mark.slow
def test_the_daemon_records_the_device_and_the_pipeline_measures_it(package, lab):
    task = "[[tasks]]\nname = 'Rest'\nmodality = 'wrist'\n"
    lab.start((package / "config.toml").read_text() + task)
    wait_for(lambda: any(estimate["measures"] for estimate in lab.estimates))
    lab.stop()
    estimate = next(estimate for estimate in lab.estimates if estimate["measures"])
    assert (estimate["state"], estimate["measures"]) == ("no_model", {"peak_hz": 5})
    assert estimate["simulated"]
    assert lab.recorded("raw/local/wrist")


@pytest.mark.slow
def test_the_pipeline_can_be_trained(package):
    random, rows = np.random.default_rng(0), ["file,person,group,modality"]
    stream = Stream("wrist", 50.0, ("accel",), ("m/s^2",), simulated=True)
    for person in range(14):
        accel = random.normal(0, 0.2, 1000) + person % 2 * np.sin(np.arange(1000) * np.pi / 5)
        writer = McapWriter(package / f"{person}.mcap", RecordingHeader(kinds=["wrist"]))
        writer.write(frame_message("raw/local/wrist", Frame(stream, 0.0, accel[:, None])), 0)
        writer.close()
        rows.append(f"{person}.mcap,{person},{'pd' if person % 2 else 'control'},wrist")
    (package / "manifest.csv").write_text("\n".join(rows[:13]))
    options = ["--pipeline", "tremor", "--out", "model", "--folds", 3, "--jobs", 1]
    succeeds("train", "manifest.csv", *options, cwd=package)
    still, shaking = succeeds(
        "score", "12.mcap", "13.mcap", "--model", "model", "--jobs", 1, cwd=package
    )
    assert still["pd_probability"] < 0.5 < shaking["pd_probability"]


def run_python(*arguments, cwd=None):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=cwd)


@pytest.mark.slow
def test_the_package_passes_the_checks(package):
    result = run_python("checks.py", cwd=package)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_the_checks_find_a_fault_in_it_with_no_asserts_and_no_test_framework(package):
    tremor = package / "tremor.py"
    tremor.write_text(tremor.read_text().replace("self.hops.reset()", "pass"))
    for framework in ("pytest", "hypothesis"):
        (package / f"{framework}.py").write_text("raise ImportError")
    result = run_python("-O", "checks.py", cwd=package)
    assert "AssertionError: The pipeline 'tremor' breaks the rule 'reset'" in result.stderr


def test_the_manual_names_all_that_is_exported():
    page = (ROOT / "docs/extending.md").read_text()
    assert [name for name in extend.__all__ if not re.search(rf"\b{name}\b", page)] == []


def test_importing_the_names_loads_nothing_heavy():
    loaded = run_python("-c", "import sys, pdstream.extend; print(*sys.modules)").stdout.split()
    assert "pdstream.extend" in loaded
    assert not {"numba", "scipy", "sklearn", "zmq"} & set(loaded)
