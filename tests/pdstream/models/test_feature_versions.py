"""A bundle goes on scoring after its pipeline's features have changed."""

from dataclasses import replace

import pytest

from harness.support import simulated_forces
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.core.plugins import load_pipeline
from pdstream.estimation.estimator import make_estimator
from pdstream.kinds.insole import INSOLES
from pdstream.models.bundle import load_model, read_description, save_bundle
from pdstream_pipelines.visibility.pipeline import _imu_part

WALK = Frame(INSOLES, 0.0, simulated_forces(16))


class DoubledFeatures:
    def __init__(self, observer):
        self._observer = observer

    def push(self, frame):
        return [
            replace(seen, blocks={name: 2 * block for name, block in seen.blocks.items()})
            for seen in self._observer.push(frame)
        ]

    def __getattr__(self, name):
        return getattr(self._observer, name)


def next_version(pipeline, keeps_earlier=True):
    """Of the pipeline, or of a fused pipeline's first part."""
    if parts := getattr(pipeline, "parts", None):
        return replace(pipeline, parts=(next_version(parts[0], keeps_earlier), *parts[1:]))
    return replace(
        pipeline,
        feature_version=pipeline.feature_version + 1,
        make_observer=lambda: DoubledFeatures(pipeline.make_observer()),
        earlier_versions=(pipeline, *pipeline.earlier_versions) if keeps_earlier else (),
    )


def summary(pipeline, bundle):
    estimator = make_estimator(pipeline, load_model(bundle, pipeline))
    estimator.push(WALK)
    return estimator.summary()


@pytest.fixture(params=["insole", "visibility", "multimodal"])
def pipeline(request):
    return load_pipeline(request.param)


def test_an_older_bundle_gives_the_same_summary(pipeline):
    before = summary(pipeline, pipeline.shipped_bundle)
    assert before.state == "ok"
    assert summary(next_version(pipeline), pipeline.shipped_bundle) == before


def test_a_version_that_is_not_kept_is_refused_with_the_right_cure(pipeline):
    with pytest.raises(InputError, match=r"bundles.*version \d of the features.*Train it again"):
        load_model(pipeline.shipped_bundle, next_version(pipeline, keeps_earlier=False))


def test_a_fused_bundle_keeps_the_version_of_each_part(tmp_path):
    pipeline = load_pipeline("visibility")
    model, newer = load_model(pipeline.shipped_bundle, pipeline), next_version(pipeline)
    part = replace(model.parts["insole"], feature_version=newer.parts[0].feature_version)
    model = replace(model, feature_version=newer.feature_version, parts={"insole": part})
    save_bundle(tmp_path, model, read_description(pipeline.shipped_bundle).card)
    assert summary(newer, tmp_path) != summary(newer, pipeline.shipped_bundle)
    assert summary(next_version(newer), tmp_path) == summary(newer, tmp_path)
    with pytest.raises(InputError, match="Upgrade"):
        load_model(tmp_path, pipeline)


def test_the_graphs_of_imus_follow_the_versions_of_the_observer_that_they_share():
    older = load_pipeline("imu")
    part = _imu_part(newer := next_version(older))
    assert part.at_version(older.feature_version).make_observer is older.make_observer
    assert part.at_version(newer.feature_version).make_observer is newer.make_observer
