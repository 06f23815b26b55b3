"""How far a leak alone lifts the compact network, when it is trained much as the paper's is.

It has the paper's loss, no augmentation, and its epoch is chosen on the fold that is scored. One
fold in five is scored, so the figures are rough.
"""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from harness.support import DATA
from pdstream.jobs.parallel import map_in_order
from pdstream.models.network import Network
from pdstream.training.data.manifest import read_cohort
from pdstream.training.data.windows import CohortWindows, cohort_windows
from pdstream.training.deep.epochs import train_member, votes_of
from pdstream.training.deep.report import ClassifiedSegments, stage_figures
from pdstream.training.deep.segments import Segments
from pdstream.training.evaluation.splits import Split, draw_test_sets
from pdstream.training.recipe import DESIGNS
from pdstream_pipelines.inceptoformer.pipeline import PIPELINE

DESIGN = replace(DESIGNS["compact"], gain_spread=0, pd_loss_share=0, label_smoothing=0, patience=20)


def one_fold(windows: CohortWindows, split: Split) -> str:
    labels, rows = windows.labels, windows.frame_rows
    stages, classes = np.unique(labels.stage, return_inverse=True)
    every = Segments(windows.all_frames(), np.arange(len(rows)), classes[rows], np.ones(len(rows)))
    test = draw_test_sets(labels, windows.entries, split, 5, seed=0)["0"][rows]
    training, tested = every[(rows >= 0) & ~test], every[(rows >= 0) & test]
    with tempfile.TemporaryDirectory() as folder:
        member = train_member(training, tested, len(stages), DESIGN, 0, Path(folder, "a.npz"))
    given = votes_of(member.network, tested).argmax(axis=1)
    classified = ClassifiedSegments(Network(b"", stages), rows[tested.rows], given)
    firsts, voted = classified.majority_stages(labels.original[classified.rows])
    by_segment = stage_figures(stages[tested.classes], stages[given])["accuracy"]
    by_walk = stage_figures(labels.stage[firsts], voted)["accuracy"]
    return f"By {split}: {by_segment:.1%} of segments, {by_walk:.1%} of {len(firsts)} walks"


def main() -> None:
    windows = cohort_windows(read_cohort(DATA / "gaitpdb"), PIPELINE)
    splits: list[Split] = ["window", "recording", "person"]
    for line in map_in_order(partial(one_fold, windows), splits, None):
        print(line, flush=True)


if __name__ == "__main__":
    main()
