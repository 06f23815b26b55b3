"""What pushes an estimate, and when a gait has changed."""

from itertools import combinations
from math import comb
from types import SimpleNamespace

import numpy as np
import pytest

from pdstream import Estimate
from pdstream.estimation.gait_change import GaitChangeDetector
from pdstream.models import attribution
from pdstream.models.model import Classifier
from pdstream.models.scores import FeatureBlock, KernelScore


def test_themes_equal_shapley_values_found_by_trying_every_coalition(monkeypatch):
    random, widths = np.random.default_rng(0), {"a": 4, "b": 2}
    landmarks, row = random.normal(size=(9, 6)), random.normal(size=6)

    def in_blocks(rows):
        return {"a": rows[:, :4], "b": rows[:, 4:]}

    blocks = {
        n: FeatureBlock(np.zeros(w), np.ones(w), in_blocks(landmarks)[n]) for n, w in widths.items()
    }
    score = KernelScore(0.7, random.normal(size=9), 0.2)
    classifier = Classifier(blocks, {}, score, score, 3.0, 0.0, None)
    of_column = np.array(["x", "y", "y", "z", "x", "w"])
    monkeypatch.setattr(attribution, "feature_names", lambda *_: list(of_column))
    found = attribution.GroupShap(
        classifier, SimpleNamespace(themes={name: (name,) for name in "wxyz"})
    )

    def worth(members):
        mixed = np.where(np.isin(of_column, members), row, landmarks)
        return 3.0 * classifier.scores(in_blocks(mixed))[:, 0].mean()

    expected = [
        sum(
            (worth([*others, name]) - worth(others)) / (4 * comb(3, size))
            for size in range(4)
            for others in combinations(set("wxyz") - {name}, size)
        )
        for name in found.names
    ]
    assert found.attributions(in_blocks(row[None]))[0] == pytest.approx(expected, abs=1e-6)


def changes(cadences):
    watcher, noise = GaitChangeDetector(), np.random.default_rng(0).normal(0, 0.8, len(cadences))
    seconds = (
        Estimate(t=t, pipeline="insole", state="ok", measures={"cadence_steps_min": cadence})
        for t, cadence in enumerate(cadences + noise)
    )
    return [event for second in seconds for event in watcher.push(second)]


@pytest.mark.parametrize("later", [100, 120])
def test_a_lasting_change_gives_one_event(later):
    [event] = changes([110] * 60 + [later] * 120)
    assert 60 <= event["t"] <= 66
    assert (event["before"], event["after"]) == pytest.approx((110, later), abs=2.5)


def test_a_steady_walk_and_a_brief_slowing_give_none():
    assert changes([110] * 600) == []
    assert changes([110] * 60 + [103] * 2 + [110] * 60) == []
