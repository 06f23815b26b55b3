"""The network and its training, on simulated walks."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.nn import functional

import pdstream
from pdstream import InputError
from pdstream.cli.experiment import adapt_recipe
from pdstream.cli.main import app
from pdstream.models.bundle import load_model, read_description, save_bundle
from pdstream.training.data.labels import WindowLabels
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.windows import cohort_windows
from pdstream.training.deep import ensemble, epochs
from pdstream.training.deep.architecture import Encoder, Inception1D, InceptoFormer
from pdstream.training.deep.export import NetworkEnsemble
from pdstream.training.deep.report import ClassifiedSegments, network_report
from pdstream.training.deep.segments import Segments, oversampled
from pdstream.training.evaluation.cross_validation import predict_held_out
from pdstream.training.fit.model import fit_model
from pdstream.training.recipe import DESIGNS, Recipe
from pdstream_pipelines.inceptoformer.pipeline import PIPELINE
from pdstream_pipelines.insole import pipeline as insole

BRIEF = replace(DESIGNS["compact"], epoch_segments=128, checked_segments=64, most_epochs=3)


def planted(count, seed=0):
    """Four classes, which differ in the pace of the left heel's wave."""
    random, classes = np.random.default_rng(seed), np.arange(count) % 4
    values = random.uniform(0, 0.2, (count, 100, 18)).astype(np.float32)
    values[:, :, 0] += np.sin(np.outer(1 + classes, np.arange(100) / 8)) ** 2
    return Segments(values, np.arange(count), classes, np.ones(count))


@pytest.mark.slow
def test_a_block_is_three_convolutions_for_each_signal():
    block, values = Inception1D(2, channels=3, filters=4, stride=1).eval(), torch.randn(5, 6, 20)
    streams = [
        functional.conv1d(own, kernels[signal, :, :, 0], padding="same")
        for signal, own in enumerate(values.split(3, dim=1))
        for kernels in block.kernels
    ]
    expected = functional.selu(functional.selu(torch.cat(streams, dim=1)))
    assert [kernels.shape[-1] for kernels in block.kernels] == [1, 3, 5]
    torch.testing.assert_close(block(values[:, :, None])[:, :, 0], expected, atol=1e-4, rtol=1e-4)


@pytest.mark.slow
def test_each_signals_encoder_is_pytorchs_own():
    encoder, values = Encoder(3, tokens=7, width=12), torch.randn(3, 5, 7, 12)
    peer = torch.nn.TransformerEncoderLayer(12, 2, 24, 0.0, functional.selu, batch_first=True)
    pairs = {
        peer.self_attn.in_proj_weight: encoder.queries_keys_values,
        peer.self_attn.out_proj.weight: encoder.mix,
        peer.linear1.weight: encoder.widen,
        peer.linear2.weight: encoder.narrow,
    }
    with torch.no_grad():
        for weight, dense in pairs.items():
            weight.copy_(dense.weight[1].T)
        peer.linear1.bias.zero_()
        peer.linear2.bias.zero_()
    torch.testing.assert_close(encoder(values)[1], peer(values[1] + encoder.positions))


@pytest.mark.parametrize(
    "design",
    [DESIGNS["paper"], *(replace(BRIEF, without=part) for part in ("inception", "transformers"))],
    ids=["paper", "without inception", "without transformers"],
)
@pytest.mark.slow
def test_every_weight_of_each_design_takes_part_in_learning(design):
    torch.manual_seed(0)
    network, segments = InceptoFormer(design, 100, 18, 4).eval(), planted(4)
    optimiser, losses = torch.optim.NAdam(network.parameters(), 1e-4), []
    for _ in range(3):
        optimiser.zero_grad()
        logits = network(torch.from_numpy(segments.values))
        losses.append(functional.cross_entropy(logits, torch.from_numpy(segments.classes)))
        losses[-1].backward()
        optimiser.step()
    assert losses[-1] < losses[0]
    assert all(values.grad.abs().sum() > 0 for values in network.parameters())
    kinds = {type(module) for module in network.modules()}
    assert (Inception1D in kinds, Encoder in kinds) == tuple(
        design.without != part for part in ("inception", "transformers")
    )


def test_smote_fills_the_rare_classes_from_their_own_members():
    classes = np.repeat([0, 1, 2], [40, 10, 2])
    values = classes[:, None, None] + np.random.default_rng(0).uniform(0, 0.5, (52, 4, 2))
    filled, filled_classes = oversampled(values, classes, np.random.default_rng(0))
    assert np.bincount(filled_classes).tolist() == [40, 40, 2]
    assert (np.floor(filled) == filled_classes[:, None, None]).all()
    assert len(np.unique(filled, axis=0)) == 82


def test_an_interrupted_training_resumes_to_the_same_network(tmp_path, monkeypatch):
    def train(name):
        return epochs.train_member(planted(64), planted(16, 1), 4, BRIEF, 0, tmp_path / name)

    def counted(*arguments):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return draw(*arguments)

    (tmp_path / "whole").write_bytes(b"damaged")
    whole, calls, draw = train("whole"), [], epochs.epoch_of
    monkeypatch.setattr(epochs, "epoch_of", counted)
    with pytest.raises(KeyboardInterrupt):
        train("broken")
    resumed = train("broken")
    assert (len(calls), resumed.losses) == (4, whole.losses)
    torch.testing.assert_close(resumed.network.state_dict(), whole.network.state_dict())


@pytest.mark.slow
def test_it_stops_when_those_set_aside_fare_no_better(tmp_path):
    contrary = replace(planted(16, 1), classes=3 - np.arange(16) % 4)
    design = replace(BRIEF, most_epochs=30, patience=2, gain_spread=0)
    losses = epochs.train_member(planted(64), contrary, 4, design, 0, tmp_path / "a").losses
    assert len(losses) == np.argmin(losses) + 3 < 30


def test_a_walk_takes_the_stage_that_most_of_its_segments_vote_for():
    walks, stages = np.array([0, 0, 0, 1, 1, 1]), np.array([0, 0, 0, 2.5, 2.5, 2.5])
    labels = WindowLabels(walks, walks, stages > 0, stages, np.zeros(6, bool), walks)
    costs = {"parameters": 1, "epochs": [1], "epoch_s": 1, "onnx_error": 0}
    network = ensemble.Network(b"", np.array([0, 2.5]), costs)
    classified = ClassifiedSegments(network, np.arange(6), np.array([0, 0, 1, 1, 1, 0]))
    votes = network_report([classified], labels, BRIEF, is_staged=True)["votes"]
    assert (votes["segment"]["accuracy"], votes["walk"]["f1"]) == (pytest.approx(4 / 6), 1)


@pytest.fixture(scope="module")
def windows(simulated_manifest):
    return cohort_windows(read_cohort(simulated_manifest), PIPELINE, jobs=1)


@pytest.mark.slow
def test_no_tested_person_reaches_smote_or_early_stopping(windows, monkeypatch):
    def spy(training, set_aside, classes, design, *_):
        people = windows.labels.person[windows.frame_rows]
        seen.append([set(people[part.rows]) for part in (training, set_aside)])
        return epochs.EnsembleMember(InceptoFormer(design, 100, 18, classes), [1.0], 1.0)

    seen, allowed = [], set(range(0, 16, 2)) | {1, 9, 13}
    monkeypatch.setattr(epochs, "train_member", spy)
    ensemble.train_members(windows, np.isin(windows.labels.person, list(allowed)), Recipe(()))
    assert all(fitted == allowed - set_aside for fitted, set_aside in seen)
    assert sorted(person for _, set_aside in seen for person in set_aside) == sorted(allowed)


@pytest.fixture
def two_members(monkeypatch):
    """Each takes seconds to export."""
    monkeypatch.setattr(ensemble, "MEMBERS", 2)


@pytest.mark.slow
@pytest.mark.usefixtures("two_members")
def test_a_trained_model_is_the_same_in_pytorch_in_evaluation_and_in_a_stream(windows, tmp_path):
    recipe = Recipe((), network=replace(BRIEF, epoch_segments=256, most_epochs=4))
    test = windows.labels.person % 4 == 0
    model, card = fit_model(windows, ~test, recipe), read_description(PIPELINE.shipped_bundle).card
    save_bundle(tmp_path, model, card)
    stored = load_model(tmp_path, PIPELINE).network
    assert b"architecture.py" not in stored.onnx

    members = [each.network for each in ensemble.train_members(windows, ~test, recipe).members]
    segments = windows.observed[0].frames
    expected = NetworkEnsemble(members)(torch.from_numpy(segments)).detach()
    np.testing.assert_allclose(stored.votes(segments), expected, atol=1e-4)

    found = predict_held_out(windows, model, test)[0].predictions(windows.labels.recording)
    assert found.severity[found.is_pd].min() > found.severity[~found.is_pd].max()
    streamed = pdstream.score(windows.entries[0].file, model=tmp_path)
    assert streamed.severity == pytest.approx(found.severity[0], abs=1e-3)


@pytest.mark.slow
@pytest.mark.usefixtures("two_members")
def test_evaluate_reports_the_papers_figures(simulated_manifest, capsys):
    options = "--without transformers --epochs 1 --epoch-segments 64 --folds 2 --jobs 1 --json"
    arguments = ["evaluate", str(simulated_manifest), "--pipeline", "inceptoformer"]
    app([*arguments, *options.split()], standalone_mode=False)
    network = json.loads(capsys.readouterr().out)["network"]
    assert (network["size"], network["without"], network["epochs"]) == (
        "compact",
        "transformers",
        1,
    )
    assert list(network["votes"]["person"]) == ["accuracy", "precision", "recall", "f1"]


def test_options_that_do_not_suit_are_refused(monkeypatch):
    with pytest.raises(InputError, match="no network"):
        adapt_recipe(Recipe(()), insole.PIPELINE, "paper", None, None, None)
    with pytest.raises(InputError, match="no classifier"):
        adapt_recipe(Recipe((), classifier="svm"), PIPELINE, None, None, None, None)
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match=r'pip install "\.\[deep\]"$'):
        adapt_recipe(Recipe(()), PIPELINE, None, None, None, None)
