"""Shows that the paper's size trains, and what an epoch costs, on one core and real walks."""

import benchmarks.one_core  # noqa: F401  # isort: skip

import resource
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.support import DATA
from pdstream.training.data.labels import stratified_folds
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.windows import cohort_windows
from pdstream.training.deep.epochs import train_member, votes_of
from pdstream.training.deep.segments import Segments
from pdstream.training.recipe import DESIGNS
from pdstream_pipelines.inceptoformer.pipeline import PIPELINE

DRAWN, CHECKED, EPOCHS = 1024, 256, 6


def main() -> None:
    windows = cohort_windows(read_cohort(DATA / "gaitpdb"), PIPELINE, jobs=1)
    labels, rows = windows.labels, windows.frame_rows
    stages, classes = np.unique(labels.stage, return_inverse=True)
    every = Segments(
        windows.all_frames(), np.arange(len(rows)), classes[rows], labels.weights[rows]
    )
    fold = np.where(rows >= 0, stratified_folds(labels.person, labels, 4, seed=0)[rows], -1)
    training, set_aside = every[fold > 0], every[fold == 0]
    design = replace(
        DESIGNS["paper"], epoch_segments=DRAWN, checked_segments=CHECKED, most_epochs=EPOCHS
    )
    with tempfile.TemporaryDirectory() as folder:
        member = train_member(training, set_aside, len(stages), design, 0, Path(folder, "a.npz"))
    print(f"{sum(values.numel() for values in member.network.parameters()):,} parameters")
    print("Loss on the people set aside:", np.round(member.losses, 3))
    for name, part in {"Trained on": training, "Set aside": set_aside}.items():
        drawn = part.drawn(2 * CHECKED, np.random.default_rng(1))
        right = votes_of(member.network, drawn).argmax(axis=1) == drawn.classes
        print(f"{name}: {right.mean():.0%} of segments get their stage")
    whole_min = member.epoch_s * len(training.rows) / DRAWN / 60
    print(f"{member.epoch_s:.0f} s for an epoch of {DRAWN} segments and their SMOTE copies")
    print(f"Calculated for all {len(training.rows):,}: {whole_min:.0f} min")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    main()
