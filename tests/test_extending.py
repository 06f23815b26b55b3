"""The package that the manual builds, as a lab would use it."""

import json
import re
import tomllib

import numpy as np
import pytest

from harness.rigs.lab import wait_for
from harness.support import ROOT, run_cli
from pdstream.bus.wire import frame_message
from pdstream.core.frames import Frame, Stream
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter


@pytest.fixture
def package(tmp_path, monkeypatch):
    page = (ROOT / "docs/extending.md").read_text()
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", page, re.S):
        (tmp_path / name).write_text(text)
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    # What pip would leave.
    (installed := tmp_path / "wristband-1.0.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: wristband\nVersion: 1.0\n")
    with (installed / "entry_points.txt").open("w") as file:
        for group, points in project["entry-points"].items():
            print(f"[{group}]", *(" = ".join(each) for each in points.items()), sep="\n", file=file)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    return tmp_path


def succeeds(*arguments, cwd):
    result = run_cli(*arguments, "--json", cwd=cwd)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_the_daemon_records_the_device_and_the_pipeline_measures_it(package, lab):
    lab.start((package / "config.toml").read_text())
    wait_for(lambda: any(estimate["measures"] for estimate in lab.estimates))
    lab.stop()
    estimate = next(estimate for estimate in lab.estimates if estimate["measures"])
    assert (estimate["state"], estimate["measures"]) == ("no_model", {"peak_hz": 5})
    assert estimate["simulated"]
    assert lab.recorded("raw/local/wrist")


def test_the_pipeline_can_be_trained(package):
    random, rows = np.random.default_rng(0), ["file,person,group"]
    stream = Stream("wrist", 50.0, ("accel",), ("m/s^2",), simulated=True)
    for person in range(14):
        accel = random.normal(0, 0.2, 1000) + person % 2 * np.sin(np.arange(1000) * np.pi / 5)
        writer = McapWriter(package / f"{person}.mcap", RecordingHeader(kinds=["wrist"]))
        writer.write(frame_message("raw/local/wrist", Frame(stream, 0.0, accel[:, None])), 0)
        writer.close()
        rows.append(f"{person}.mcap,{person},{'pd' if person % 2 else 'control'}")
    (package / "manifest.csv").write_text("\n".join(rows[:13]))
    options = ["--pipeline", "tremor", "--out", "model", "--folds", 3, "--jobs", 1]
    succeeds("train", "manifest.csv", *options, cwd=package)
    still, shaking = succeeds(
        "score", "12.mcap", "13.mcap", "--model", "model", "--jobs", 1, cwd=package
    )
    assert still["pd_probability"] < 0.5 < shaking["pd_probability"]
