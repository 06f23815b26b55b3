import hashlib
import json
import shutil

import numpy as np
import onnx
import pytest

from pdstream import InputError
from pdstream.models.bundle import load_model, read_description, save_bundle
from pdstream.models.network import Network
from pdstream.models.serialization import pack
from pdstream_pipelines.insole.pipeline import PIPELINE


@pytest.fixture
def bundle(tmp_path):
    return shutil.copytree(PIPELINE.shipped_bundle, tmp_path / "bundle")


def edit_description(bundle, **changes):
    path = bundle / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def replace_arrays(bundle, arrays):
    np.savez(bundle / "arrays.npz", **arrays)
    digest = hashlib.sha256((bundle / "arrays.npz").read_bytes()).hexdigest()
    edit_description(bundle, arrays_sha256=digest)


def test_saving_and_loading_changes_nothing(bundle, tmp_path):
    model = load_model(bundle, PIPELINE)
    save_bundle(tmp_path / "copy", model, read_description(bundle).card)
    np.testing.assert_equal(pack(load_model(tmp_path / "copy", PIPELINE)), pack(model))
    assert (tmp_path / "copy/CARD.md").read_text() == (bundle / "CARD.md").read_text()


@pytest.mark.parametrize("key", ["format_version", "feature_version"])
def test_a_newer_bundle_is_refused(bundle, key):
    edit_description(bundle, **{key: 99})
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        load_model(bundle, PIPELINE)


@pytest.mark.parametrize("name", ["model.json", "arrays.npz"])
def test_a_cut_or_missing_file_is_named(bundle, name):
    (bundle / name).write_bytes((bundle / name).read_bytes()[:500])
    with pytest.raises(InputError, match=name):
        load_model(bundle, PIPELINE)
    (bundle / name).unlink()
    with pytest.raises(InputError, match=name):
        load_model(bundle, PIPELINE)


def test_pickled_arrays_are_not_loaded(bundle):
    replace_arrays(bundle, {"values": np.array([{}], dtype=object)})
    with pytest.raises(InputError, match="allow_pickle=False"):
        load_model(bundle, PIPELINE)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("pd_score.coefficients", lambda values: values[1:]),
        ("ubm.variances", np.negative),
        ("ivector.loadings", lambda values: np.zeros((1, 1, 100_000))),
        ("ivector.whitening", lambda values: values[1:]),
        ("references.pd", lambda values: values[:, 1:]),
        ("stages.thresholds", lambda values: values[::-1]),
        ("spread.ivector", np.zeros_like),
        ("pd.slope", lambda values: np.nan),
    ],
)
def test_arrays_that_make_no_model_are_refused_whatever_their_checksum(bundle, name, spoil):
    arrays = dict(np.load(bundle / "arrays.npz"))
    replace_arrays(bundle, arrays | {name: spoil(arrays[name])})
    with pytest.raises(InputError, match="not a model's arrays"):
        load_model(bundle, PIPELINE)


def test_a_network_cannot_take_its_weights_from_another_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.float32([[0.25, 0.75]]).tofile("secret")
    weights = onnx.numpy_helper.from_array(np.float32([[0.25, 0.75]]), "weights")
    segments, votes = (
        onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, 2])
        for name in ("segments", "votes")
    )

    def network():
        add = onnx.helper.make_node("Add", ["segments", "weights"], ["votes"])
        graph = onnx.helper.make_graph([add], "add", [segments], [votes], [weights])
        opsets = [onnx.helper.make_opsetid("", 18)]
        model = onnx.helper.make_model(graph, ir_version=9, opset_imports=opsets)
        return Network(model.SerializeToString(), np.arange(2.0))

    network().check()
    onnx.external_data_helper.set_external_data(weights, "secret")
    weights.ClearField("raw_data")
    with pytest.raises(ValueError, match="does not run"):
        network().check()


def test_a_bundle_is_decoded_once_until_it_changes(bundle):
    model = load_model(bundle, PIPELINE)
    assert load_model(bundle, PIPELINE) is model
    replace_arrays(bundle, dict(np.load(bundle / "arrays.npz")) | {"pd.slope": np.float64(7)})
    assert load_model(bundle, PIPELINE).classifier.pd_slope == 7 != model.classifier.pd_slope
