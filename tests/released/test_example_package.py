"""The package that a release's manual builds still runs, records, trains and scores."""

import json
import os
import subprocess
import tomllib

import msgpack
import numpy as np
import pytest
from mcap.writer import Writer

from recipes.release_fixtures.running import COMMAND, daemon, json_lines

pytestmark = pytest.mark.slow


@pytest.fixture
def package(release, tmp_path, monkeypatch):
    """Installs it. Its files are stored as `.txt`, so that no linter or refactoring edits them."""
    for file in (release / "example").iterdir():
        (tmp_path / file.stem).write_text(file.read_text())
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    # What pip would leave.
    (installed := tmp_path / "wristband-1.0.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: wristband\nVersion: 1.0\n")
    with (installed / "entry_points.txt").open("w") as file:
        for group, points in project["entry-points"].items():
            print(f"[{group}]", *(" = ".join(each) for each in points.items()), sep="\n", file=file)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return tmp_path


def succeeds(line, folder):
    command = [*COMMAND, *line.split(), "--jobs", "1", "--json"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    return json_lines(result.stdout)


def write_recording(path, accel):
    """In format 1, without pdstream."""
    stream = {"kind": "wrist", "rate_hz": 50.0, "channels": ["accel"], "units": ["m/s^2"]}
    layout = {"shape": [len(accel), 1], "dtype": "<f8", "simulated": True, "make": "wristband"}
    body = {"version": 1, "seq": 0, "t": 0.0, **stream, **layout}
    message = {"topic": "raw/local/wrist", "body": body, "samples": accel.astype("<f8").tobytes()}
    header = {"format_version": 1, "pdstream_version": "0.1.0", "kinds": ["wrist"]}
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_metadata("pdstream", {"header": json.dumps(header)})
        channel = writer.register_channel(message["topic"], "msgpack", schema_id=0)
        writer.add_message(channel, 0, msgpack.packb(message), 0)
        writer.finish()


def test_the_daemon_measures_and_records_the_device(package):
    with daemon(package / "lab", (package / "config.toml").read_text()) as running:
        estimate = running.bus.expect("estimate/local/tremor", state="no_model")
        running.stop()
    assert (estimate["measures"], estimate["simulated"]) == ({"peak_hz": 5}, True)
    [summary] = succeeds("score lab/recordings --pipeline tremor", package)
    assert (summary["state"], summary["measures"]["peak_hz"]) == ("no_model", 5)


def test_the_pipeline_trains_and_its_model_scores(package):
    random, rows = np.random.default_rng(0), ["file,person,group"]
    for person in range(14):
        tremor = person % 2 * np.sin(np.arange(1000) * np.pi / 5)
        write_recording(package / f"{person}.mcap", random.normal(0, 0.2, 1000) + tremor)
        rows.append(f"{person}.mcap,{person},{'pd' if person % 2 else 'control'}")
    (package / "manifest.csv").write_text("\n".join(rows[:13]))
    succeeds("train manifest.csv --pipeline tremor --out model --folds 3", package)
    still, shaking = succeeds("score 12.mcap 13.mcap --model model", package)
    assert still["pd_probability"] < 0.5 < shaking["pd_probability"]
