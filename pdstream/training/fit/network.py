"""Fits a model whose classifier takes the votes of an ensemble of networks."""

from dataclasses import replace

import numpy as np

from pdstream.core.arrays import Flags
from pdstream.core.pipeline import VOTES
from pdstream.models.model import FittedModel
from pdstream.models.network import Network
from pdstream.models.scores import FeatureBlock, LinearScore, ScoreInputs
from pdstream.training.data.windows import CohortWindows
from pdstream.training.deep.ensemble import rolling_votes, train_members
from pdstream.training.fit.classifier import calibrated_classifier, with_guards
from pdstream.training.recipe import Recipe

# Segments on which the stored network is checked against PyTorch.
PROBES = 256


def fit_network_model(windows: CohortWindows, training: Flags, recipe: Recipe) -> FittedModel:
    from pdstream.training.deep.export import export

    training = training & ~windows.labels.is_young
    trained = train_members(windows, training, recipe)
    probes = np.array([each.frames[len(each.frames) // 2] for each in windows.observed[:PROBES]])
    onnx, error = export([member.network for member in trained.members], trained.stages, probes)

    rows, pipeline = training & windows.is_sampled, windows.pipeline
    labels, features = windows.labels[rows], windows.features(None, rows)
    votes = rolling_votes(windows, trained.held_out_votes)[rows]
    centre = np.average(votes, axis=0, weights=labels.weights)
    block = FeatureBlock(centre, np.ones_like(centre), np.zeros((1, len(centre))))
    # The share of the votes that are for any patient, and their mean stage.
    weights = (trained.stages > 0).astype(float), trained.stages
    pd_score, stage_score = (LinearScore(each, float(each @ centre)) for each in weights)
    inputs = ScoreInputs({VOTES: block}, {VOTES: votes})
    held_out, scale = np.c_[pd_score(inputs), stage_score(inputs)], windows.scale_for(rows)
    classifier = calibrated_classifier(
        {VOTES: block}, (pd_score, stage_score), held_out, labels, scale
    )
    guards = {name: features[name] for name in pipeline.familiarity_blocks}
    classifier = with_guards(classifier, guards, labels, recipe.seed)
    network = Network(onnx, trained.stages, trained.costs | {"onnx_error": error})
    model = FittedModel(
        pipeline.name, pipeline.feature_version, "experimental", None, {}, classifier
    )
    return replace(model, network=network)
