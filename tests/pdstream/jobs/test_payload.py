import json
import shutil
from pathlib import Path

import pytest

from harness.sample_files import CALIBRATION, write_counts
from harness.support import simulated_forces, write_walk
from pdstream import InputError
from pdstream.jobs.cluster.payload import JobPayload
from pdstream.jobs.inputs import JobInput
from pdstream.models.bundle import identify
from pdstream.recordings.formats.imu.file_names import side
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import DEFAULT_OPTIONS
from pdstream.scoring.score import bundle_for
from pdstream_pipelines.insole.pipeline import PIPELINE


@pytest.fixture
def worker(tmp_path, monkeypatch):
    (tmp_path / "client/right").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "client/right")
    return tmp_path / "worker"


def parcel_of(path):
    return JobPayload.of(JobInput((Path(path),), DEFAULT_OPTIONS, needs_model=True))


@pytest.mark.parametrize("name", ["walk.dat", "../right/walk.dat", "{}/walk.dat"])
def test_a_copy_is_read_as_its_original_however_that_was_named(worker, name):
    write_counts(Path("walk.dat"))
    Path("../calibration_right.csv").write_text(CALIBRATION)
    payload = parcel_of(path := Path(name.format(Path.cwd())))
    copy = payload.unpack(worker, {})
    assert copy.fingerprint() == payload.job_input.fingerprint() is not None
    assert bool(side(copy.paths[0])) == bool(side(path)) == (name != "walk.dat")
    assert payload.with_client_paths(f"{copy.name}: cut.", worker) == f"{path}: cut."


def test_a_recording_whose_companions_are_in_doubt_is_not_sent(worker):
    write_counts(Path("walk.dat"))
    for name in ("calibration_a.csv", "calibration_b.csv"):
        Path(name).write_text(CALIBRATION)
    with pytest.raises(InputError, match="could each calibrate it"):
        parcel_of("walk.dat")


def test_an_export_takes_its_description_and_no_other(worker):
    write_walk(Path("a_b_insole.csv"), simulated_forces(1))
    Path("a.json").write_text("{}")
    Path("a_b.json").write_text(json.dumps({"streams": [{"file": "a_b_insole.csv", "make": "x"}]}))
    parcel_of("a_b_insole.csv").unpack(worker, {})
    assert {file.name for file in worker.rglob("*.*")} == {"a_b_insole.csv", "a_b.json"}


def test_a_recording_takes_the_model_that_ran_as_it_was_made(worker):
    bundle = shutil.copytree(PIPELINE.shipped_bundle, Path("model"))
    description = json.loads((bundle / "model.json").read_text())
    (bundle / "model.json").write_text(json.dumps(description | {"arrays_sha256": "another"}))
    McapWriter(
        Path("x.mcap"), RecordingHeader(kinds=["insole"], models={"insole": identify(bundle)})
    ).close()
    copy = parcel_of("x.mcap").unpack(worker, {})
    found = bundle_for(open_recording(copy.paths[0]), PIPELINE, copy.locate)
    assert found.is_relative_to(worker)
    assert (found / "arrays.npz").read_bytes() == (bundle / "arrays.npz").read_bytes()
