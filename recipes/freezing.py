"""Rebuilds the shipped detector of freezing: `python -m recipes.freezing [DATA]`."""

import json
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from harness.support import DATA
from pdstream.core.arrays import Flags, Floats
from pdstream.core.frames import Frame
from pdstream.operators.resample import ResampledHops
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.tables.records import read_records
from pdstream_pipelines.imu.constants import RATE_HZ
from pdstream_pipelines.imu.freeze_features import FREEZE_FEATURES, WINDOW
from pdstream_pipelines.imu.freezes import BUNDLE, WEIGHTS, FreezeModel
from pdstream_pipelines.imu.walk import WalkSecond, WalkTracker

WINDOW_S = WINDOW / RATE_HZ
# scikit-learn's C, with weights that sum to 1. Four people bear only a strongly shrunk fit.
INVERSE_PENALTY = 10.0
NEVER = FreezeModel(np.zeros(len(FREEZE_FEATURES)), -10.0)
CARD = """\
# Model card: freezing

Evidence: `experimental`. A logistic model of how fast the feet travel and how much they tremble,
over 2 s. It gives the `imu` pipeline its `freeze_score` and its freezing events.

## Results

| Figure | Value |
| --- | --- |
| AUC over all 2 s windows, each person left out in turn | {auc:.2f} |
| The same within each person | {aucs} |
| Marked freezes that an event overlaps, each person left out | {found} of {marked} |
| Events that overlap no marked freeze, a minute | {stray:.1f} |
| Marked seconds that read `inactive` | {inactive} of {frozen_s} |
{alarms}

## Limits

- It has seen {people} patients, on one course with many turns, and no standing.
- Its features were chosen on these same patients, and its rules for stops and turns were drawn up
  with the other walks in view. Expect less of it on new people.
- The other walks have no freezing marks, so every event in them counts as false.
- The score is not a probability: freezing and walking weighed the same in the fit.
- Straight strides that shorten and do not quicken count as slowing down. The course has many
  turns, so what that rule misses on a straight path is not known.
- A freeze of under about 2 s, or one in which the feet never move, is missed.
- It is a research instrument, not a medical device.

## Data

Fitted on {walks} walks of O'Day and others, 2022, doi 10.1186/s12984-022-00992-x, under the
BSD 3-Clause licence. The marks are its authors'. False alarms are counted on the walks of Truong
and others, 2019, doi 10.5201/ipol.2019.265, to which no weight is fitted.

## Rebuild

    python -m recipes.freezing
"""


@dataclass(frozen=True)
class MarkedWalk:
    person: str
    frames: list[Frame]
    # For each sample.
    is_frozen: Flags
    # A row a window.
    features: Floats
    ends_s: Floats

    def frozen_share(self, start_s: float, end_s: float) -> float:
        start, end = (max(0, round(t * self.frames[0].stream.rate_hz)) for t in (start_s, end_s))
        return float(self.is_frozen[start:end].mean())

    @property
    def labels(self) -> Flags:
        return np.array([self.frozen_share(t - WINDOW_S, t) > 0.5 for t in self.ends_s])

    @property
    def freezes_s(self) -> Floats:
        edges = np.flatnonzero(np.diff(self.is_frozen, prepend=False, append=False))
        return edges.reshape(-1, 2) / self.frames[0].stream.rate_hz


def seconds_of(frames: list[Frame], model: FreezeModel) -> list[WalkSecond]:
    hops, walk = ResampledHops(frames[0].stream.rate_hz, RATE_HZ, hop_s=1), WalkTracker(model)
    return [
        walk.advance(hop.samples.reshape(-1, 2, 6), hop.end_s - hops.delay_s)
        for frame in frames
        for hop in hops.push(frame.samples, frame.t)
    ]


def marked_walks(folder: Path) -> list[MarkedWalk]:
    walks = []
    for _, row in read_records(folder / "manifest.csv", ("file", "person")):
        frames = list(open_recording(folder / row["file"]).frames("imu"))
        marks = np.loadtxt(folder / row["file"], delimiter=",", skiprows=1, usecols=-1) > 0
        windows = [each for second in seconds_of(frames, NEVER) for each in second.freeze_windows]
        windows = [window for window in windows if np.isfinite(window.features).all()]
        features, ends_s = np.array([w.features for w in windows]), [w.end_s for w in windows]
        walks.append(MarkedWalk(row["person"], frames, marks, features, np.array(ends_s)))
    return walks


def fit(walks: list[MarkedWalk]) -> FreezeModel:
    """Each person's freezing weighs as much as their walking, so who it is predicts nothing."""
    features = np.concatenate([walk.features for walk in walks])
    groups = [(walk.person, bool(label)) for walk in walks for label in walk.labels]
    sizes = Counter(groups)
    weights = np.array([1 / (len(sizes) * sizes[group]) for group in groups])
    mean, spread = features.mean(axis=0), features.std(axis=0)
    linear = LogisticRegression(C=INVERSE_PENALTY)
    linear.fit((features - mean) / spread, [label for _, label in groups], weights)
    slopes = linear.coef_[0] / spread
    return FreezeModel(slopes, float(linear.intercept_[0] - slopes @ mean))


def left_out_figures(walks: list[MarkedWalk]) -> dict[str, float | str]:
    people = sorted({walk.person for walk in walks})
    models = {person: fit([w for w in walks if w.person != person]) for person in people}
    scores = np.array([models[w.person].score(row) for w in walks for row in w.features])
    labels = np.concatenate([walk.labels for walk in walks])
    whose = np.concatenate([[walk.person] * len(walk.ends_s) for walk in walks])
    aucs = [roc_auc_score(labels[whose == person], scores[whose == person]) for person in people]
    counts: Counter[str] = Counter()
    for walk in walks:
        counts.update(_event_counts(walk, seconds_of(walk.frames, models[walk.person])))
    return {
        **counts,
        "auc": roc_auc_score(labels, scores),
        "aucs": ", ".join(f"{auc:.2f}" for auc in aucs),
        "stray": 60 * counts["strays"] / counts["seconds"],
        "people": len(people),
        "walks": len(walks),
    }


def _event_counts(walk: MarkedWalk, seconds: list[WalkSecond]) -> dict[str, int]:
    edges_s = [e["t"] for second in seconds for e in second.events if "freezing" in e["event"]]
    events_s = np.reshape(edges_s + [len(seconds)] * (len(edges_s) % 2), (-1, 2))
    marked_s = walk.freezes_s
    overlaps = (events_s[:, :1] < marked_s[:, 1]) & (events_s[:, 1:] > marked_s[:, 0])
    frozen = [each for t, each in enumerate(seconds) if walk.frozen_share(t, t + 1) > 0]
    return {
        "marked": len(marked_s),
        "found": int(overlaps.any(axis=0).sum()),
        "strays": int(np.sum(~overlaps.any(axis=1))),
        "seconds": len(seconds),
        "frozen_s": len(frozen),
        "inactive": sum(second.verdict.state == "inactive" for second in frozen),
    }


def cohort_seconds(
    folder: Path, model: FreezeModel
) -> list[tuple[dict[str, str], list[WalkSecond]]]:
    """For each walk, its row of the manifest and what was made of it."""
    walks = []
    for _, row in read_records(folder / "manifest.csv", ("file", "group")):
        frames = open_recording(folder / row["file"], ReadOptions(100)).frames("imu")
        walks.append((row, seconds_of(list(frames), model)))
    return walks


def alarms_a_minute(walks: list[tuple[dict[str, str], list[WalkSecond]]]) -> dict[str, float]:
    """By group, over the whole length of the recordings."""
    alarms: dict[str, list[int]] = {}
    for row, seconds in walks:
        counts = [sum(e["event"] == "freezing_started" for e in each.events) for each in seconds]
        for group in ("all", row["group"]):
            alarms.setdefault(group, []).extend(counts)
    return {group: 60 * float(np.mean(counts)) for group, counts in sorted(alarms.items())}


def main(data: Path) -> None:
    walks = marked_walks(data / "imu-freezing")
    model = fit(walks)
    alarms = "\n".join(
        f"| False alarms a minute in other walks: {group} | {rate:.2f} |"
        for group, rate in alarms_a_minute(cohort_seconds(data / "imu-cohort", model)).items()
    )
    card = CARD.format(alarms=alarms, **left_out_figures(walks))
    weights = dict(zip(FREEZE_FEATURES, model.weights.round(6).tolist(), strict=True))
    BUNDLE.mkdir(exist_ok=True)
    stored = {"weights": weights, "intercept": round(model.intercept, 6)}
    WEIGHTS.write_text(json.dumps(stored, indent=1) + "\n")
    (BUNDLE / "CARD.md").write_text(card)
    print(card)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DATA)
