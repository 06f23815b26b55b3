"""Trains an ensemble of networks, each of which votes on the people that it set aside."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers
from pdstream.core.cache import cache_folder
from pdstream.models.network import Network, RollingVotes
from pdstream.training.data.labels import folds_among
from pdstream.training.data.windows import CohortWindows
from pdstream.training.deep.segments import Segments
from pdstream.training.recipe import CHECKPOINTS, Recipe

if TYPE_CHECKING:
    from pdstream.training.deep.epochs import EnsembleMember

MEMBERS = 4
# A checkpoint is of no use once any of these has changed.
TRAINING_SOURCES = "architecture.py", "epochs.py", "segments.py"


@dataclass(frozen=True)
class TrainedEnsemble:
    """The trained members of an ensemble, and their held-out votes."""

    members: list["EnsembleMember"]
    stages: Floats
    # For each of the cohort's segments. Those of the training people are filled in, each by the
    # member that set that person aside.
    held_out_votes: Floats

    @property
    def costs(self) -> dict[str, Any]:
        return {
            "parameters": sum(values.numel() for values in self.members[0].network.parameters()),
            "epochs": [len(member.losses) for member in self.members],
            "epoch_s": float(np.mean([member.epoch_s for member in self.members])),
        }


def train_members(windows: CohortWindows, training: Flags, recipe: Recipe) -> TrainedEnsemble:
    from pdstream.training.deep.epochs import train_member, votes_of

    labels, of_segment = windows.labels, windows.frame_rows
    is_staged = windows.scale_for(training) != "reference_percentile"
    targets = labels.stage if is_staged else labels.is_pd.astype(float)
    stages = np.unique(targets[training & ~np.isnan(targets)])
    folds = folds_among(training, labels.person, labels, MEMBERS, recipe.seed)
    weights = np.zeros(len(training))
    weights[training] = labels[training].weights
    classes = np.searchsorted(stages, targets)[of_segment]
    every = Segments(windows.all_frames(), np.arange(len(of_segment)), classes, weights[of_segment])
    # A patient with no stage trains no network, but still takes part in the calibration.
    fold_of = np.where((of_segment >= 0) & (classes < len(stages)), folds[of_segment], -1)
    people = _people_of_segments(windows)
    members, votes = [], np.zeros((len(of_segment), len(stages)))
    for fold in range(MEMBERS):
        parts = every[(fold_of >= 0) & (fold_of != fold)], every[fold_of == fold]
        seed = recipe.seed * MEMBERS + fold
        file = _checkpoint(parts, recipe, seed)
        members.append(train_member(*parts, len(stages), recipe.network, seed, file))
        set_aside = np.isin(people, labels.person[folds == fold])
        votes[set_aside] = votes_of(members[-1].network, every[set_aside])
    return TrainedEnsemble(members, stages, votes)


def segment_votes(windows: CohortWindows, network: Network, rows: Flags) -> Floats:
    """The votes of each of the cohort's segments. Only those of the rows' people are filled in."""
    wanted = np.isin(_people_of_segments(windows), windows.labels.person[rows])
    votes = np.zeros((len(wanted), len(network.stages)))
    votes[wanted] = network.votes(windows.frames_at(np.flatnonzero(wanted)))
    return votes


def rolling_votes(windows: CohortWindows, votes: Floats) -> Floats:
    """Turns each segment's votes into each row's block, as a stream would have it."""

    def blocks() -> Iterator[Floats]:
        ends = np.cumsum([len(observed.frames) for observed in windows.observed])
        for observed, own in zip(windows.observed, np.split(votes, ends[:-1]), strict=True):
            rolling = RollingVotes()
            for second, new in enumerate(np.split(own, observed.frame_ends[:-1])):
                if observed.fresh_starts[second]:
                    rolling.reset()
                block = rolling.push(new)
                if observed.is_ok[second]:
                    yield block

    return np.array(list(blocks()))


def _people_of_segments(windows: CohortWindows) -> Integers:
    people = [windows.people.index(entry.person) for entry in windows.entries]
    return np.repeat(people, [len(observed.frames) for observed in windows.observed])


def _checkpoint(parts: tuple[Segments, Segments], recipe: Recipe, seed: int) -> Path:
    """The checkpoint's path: a hash of all the training's inputs, so that a rerun finds it."""
    digest = hashlib.sha256(repr((recipe.network, seed)).encode())
    for name in TRAINING_SOURCES:
        digest.update(Path(__file__).with_name(name).read_bytes())
    for part in parts:
        for values in (part.values[part.rows], part.classes, part.weights):
            digest.update(values.data)
    return cache_folder(CHECKPOINTS) / f"{digest.hexdigest()[:32]}.npz"
