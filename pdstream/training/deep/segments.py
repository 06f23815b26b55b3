"""Labelled segments, and the share of them that one epoch trains on."""

from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers
from pdstream.training.recipe import NetworkDesign

SMOTE_NEIGHBOURS = 5


@dataclass(frozen=True)
class Segments:
    """Labelled segments, held as some rows of `values`.

    `values` is `(count, time, 18)`, and is never copied whole.
    """

    values: Floats
    rows: Integers
    classes: Integers
    # Each person's add up to 1.
    weights: Floats

    def __getitem__(self, chosen: Flags | Integers) -> "Segments":
        return Segments(self.values, self.rows[chosen], self.classes[chosen], self.weights[chosen])

    def drawn(self, count: int | None, random: np.random.Generator) -> "Segments":
        """A random sample of the segments, in which every person is as likely as another."""
        if count is None or count >= len(self.rows):
            return self
        shares = self.weights / self.weights.sum()
        return self[random.choice(len(self.rows), count, replace=False, p=shares)]


def epoch_of(
    training: Segments, design: NetworkDesign, random: np.random.Generator
) -> tuple[Floats, Integers]:
    """One epoch's segments and their classes, shuffled."""
    drawn = training.drawn(design.epoch_segments, random)
    values, classes = oversampled(drawn.values[drawn.rows], drawn.classes, random)
    order = random.permutation(len(classes))
    values, spread = values[order], design.gain_spread
    return augmented(values, spread, random) if spread else values, classes[order]


def oversampled(
    values: Floats, classes: Integers, random: np.random.Generator
) -> tuple[Floats, Integers]:
    """SMOTE raises each rarer class to the size of the commonest."""
    from imblearn.over_sampling import SMOTE

    counts = np.bincount(classes)
    rare = np.flatnonzero((counts > SMOTE_NEIGHBOURS) & (counts < counts.max()))
    if not len(rare):
        return values, classes
    smote = SMOTE(
        sampling_strategy=dict.fromkeys(rare.tolist(), int(counts.max())),
        k_neighbors=SMOTE_NEIGHBOURS,
        random_state=int(random.integers(2**31)),
    )
    flat, classes = smote.fit_resample(values.reshape(len(values), -1), classes)
    return flat.reshape(-1, *values.shape[1:]), classes


def augmented(values: Floats, gain_spread: float, random: np.random.Generator) -> Floats:
    """Augments segments at random.

    Half have their feet swapped. The sensors' gains vary, as the fit of insoles does.
    """
    feet = values.reshape(*values.shape[:2], 2, -1)
    feet = np.where(random.random((len(feet), 1, 1, 1)) < 0.5, feet, feet[:, :, ::-1])
    gains = random.lognormal(0, gain_spread, (len(feet), 1, 2, feet.shape[3] - 1))
    sensors = feet[..., :-1] * gains.astype(feet.dtype)
    return np.concatenate([sensors, feet[..., -1:]], axis=3).reshape(values.shape)
