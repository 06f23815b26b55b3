import hashlib
import json
import shutil

import numpy as np
import pytest

from pdstream import InputError
from pdstream.models.bundle import load_model, read_description, save_bundle
from pdstream.models.packing import pack
from pdstream_pipelines.insole import PIPELINE


@pytest.fixture
def bundle(tmp_path):
    return shutil.copytree(PIPELINE.shipped_bundle, tmp_path / "bundle")


def edit_description(bundle, **changes):
    path = bundle / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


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
    np.savez(bundle / "arrays.npz", values=np.array([{}], dtype=object))
    digest = hashlib.sha256((bundle / "arrays.npz").read_bytes()).hexdigest()
    edit_description(bundle, arrays_sha256=digest)
    with pytest.raises(InputError, match="allow_pickle=False"):
        load_model(bundle, PIPELINE)
