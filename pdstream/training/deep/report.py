"""The paper's figures: how often the plain vote of segments names the right stage."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.metrics import precision_recall_fscore_support

from pdstream.core.arrays import Floats, Integers
from pdstream.models.network import Network
from pdstream.training.data.labels import WindowLabels
from pdstream.training.deep.ensemble import MEMBERS
from pdstream.training.recipe import NetworkDesign


@dataclass(frozen=True)
class ClassifiedSegments:
    """One fold's tested segments: the row of each, and the class that it was given."""

    network: Network
    rows: Integers
    classes: Integers

    def majority_stages(self, units: Integers) -> tuple[Integers, Floats]:
        """A row of each unit, and the stage that most of its segments were given."""
        _, firsts, unit = np.unique(units, return_index=True, return_inverse=True)
        counts = np.zeros((len(firsts), len(self.network.stages)))
        np.add.at(counts, (unit, self.classes), 1)
        return self.rows[firsts], self.network.stages[counts.argmax(axis=1)]


def network_report(
    classified_folds: Sequence[ClassifiedSegments],
    labels: WindowLabels,
    design: NetworkDesign,
    *,
    is_staged: bool,
) -> dict[str, Any]:
    truth, votes = labels.stage if is_staged else labels.is_pd.astype(float), {}
    for name, of_row in {"segment": None, "walk": labels.original, "person": labels.person}.items():
        found = [
            classified.majority_stages(
                np.arange(len(classified.rows)) if of_row is None else of_row[classified.rows]
            )
            for classified in classified_folds
        ]
        rows, given = map(np.concatenate, zip(*found, strict=True))
        votes[name] = stage_figures(truth[rows], given)
    costs = [classified.network.costs for classified in classified_folds]
    return {
        "size": design.size,
        "without": design.without,
        "members": MEMBERS,
        "parameters": costs[0]["parameters"],
        "epochs": float(np.mean([each["epochs"] for each in costs])),
        "epoch_s": float(np.mean([each["epoch_s"] for each in costs])),
        "onnx_error": f"{max(each['onnx_error'] for each in costs):.1e}",
        "votes": votes,
    }


def stage_figures(true: Floats, given: Floats) -> dict[str, float]:
    """Accuracy, and the means over the stages of precision, recall and F1.

    As in the paper, every item counts alike.

    >>> stage_figures(np.array([0, 0, 0, 2.5, np.nan]), np.array([0, 0, 2.5, 2.5, 0]))["precision"]
    0.75
    """
    true, given = true[~np.isnan(true)].astype(str), given[~np.isnan(true)].astype(str)
    means = precision_recall_fscore_support(true, given, average="macro", zero_division=0)
    figures = dict(zip(("precision", "recall", "f1"), map(float, means[:3]), strict=True))
    return {"accuracy": float(np.mean(true == given)), **figures}
