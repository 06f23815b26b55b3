"""The shipped network. Its accuracy on new people takes too long for a test: see its card."""

import hashlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import pdstream
from harness.support import real_forces, shipped_estimator, simulated_forces, write_walk
from pdstream import InputError
from pdstream.core.frames import Frame
from pdstream.kinds.insole import INSOLES
from pdstream_pipelines.inceptoformer.pipeline import PIPELINE, SegmentObserver

WITHOUT_EXTRAS = """
import sys
sys.modules.update(torch=None, cv2=None, onnx=None, imblearn=None)
import pdstream
print(pdstream.score(sys.argv[1], pipeline="inceptoformer").state)
"""


def summary_of(forces):
    estimator = shipped_estimator("inceptoformer")
    estimator.push(Frame(INSOLES, 0.0, forces))
    return estimator.summary()


def test_segments_are_a_second_long_and_overlap_by_half():
    seconds = SegmentObserver().push(Frame(INSOLES, 0.0, simulated_forces(12)))
    segments = np.concatenate([each.frames for each in seconds[-3:]])
    assert segments.shape == (6, 100, 18)
    np.testing.assert_array_equal(segments[1:, :50], segments[:-1, 50:])
    np.testing.assert_allclose(segments[..., 17], segments[..., 9:17].sum(axis=2))


@pytest.mark.slow
def test_it_runs_without_pytorch_and_starts_no_telemetry(tmp_path):
    walk = write_walk(tmp_path / "walk.txt", simulated_forces(15))
    command = [sys.executable, "-c", WITHOUT_EXTRAS, walk]
    # The uploader would keep its identifier and its queue in the user's folders.
    (home := tmp_path / "home").mkdir()
    env = {"HOME": str(home), "TMPDIR": str(home)}
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, env=env)
    assert (result.stdout, list(home.iterdir())) == ("ok\n", [])


def test_weight_does_not_matter_and_reversed_wiring_gets_no_number(gaitpdb):
    forces = real_forces(gaitpdb / "GaPt03_01.txt")[:4000]
    summary = summary_of(forces)
    assert (summary.state, summary.evidence) == ("ok", "cross_validated")
    assert summary.interval[0] <= summary.severity <= summary.interval[1]
    assert summary_of(1.4 * forces).severity == pytest.approx(summary.severity, abs=1e-3)
    reversed_forces = forces.reshape(-1, 2, 8)[..., ::-1].reshape(-1, 16)
    assert summary_of(reversed_forces).state == "unfamiliar"


def test_a_damaged_network_is_refused(tmp_path):
    folder = shutil.copytree(PIPELINE.shipped_bundle, tmp_path / "model")
    walk = write_walk(tmp_path / "walk.txt", simulated_forces(3))
    (folder / "network.onnx").write_bytes(b"no network")
    with pytest.raises(InputError, match=r"network\.onnx: the checksum"):
        pdstream.score(walk, model=folder)
    description = json.loads((folder / "model.json").read_text())
    description["network_sha256"] = hashlib.sha256(b"no network").hexdigest()
    (folder / "model.json").write_text(json.dumps(description))
    with pytest.raises(InputError, match="its network does not run"):
        pdstream.score(walk, model=folder)
