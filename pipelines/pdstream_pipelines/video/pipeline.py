"""A walk filmed from the side, to motor abnormality.

silhouettes ─▶ passes ─┬▶ upper body ─▶ PCA, LDA ─▶ posture index ──────────────────┬▶ regression
                       └▶ step sizes ─▶ spectrum ─▶ LDA ─▶ foot movement index ─────┘
"""

from collections import Counter, deque
from pathlib import Path

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame
from pdstream.core.limits import FEWEST_PICTURES_HZ
from pdstream.core.pipeline import Observation, Pipeline
from pdstream.kinds.video.detections import CHANNELS, KIND, PersonDetection, View
from pdstream.operators.windows import SecondOfRows, Seconds
from pdstream_pipelines.video.features import (
    StepRhythm,
    find_rhythm,
    leg_spreads,
    spectrum,
    step_series,
    trunk_inclination_deg,
    upper_bodies,
)
from pdstream_pipelines.video.passes import PersonTrack, find_passes, find_tracks

# Of the seconds in which someone was seen.
MEMORY_S = 15
# After a pause this long, the next walker may be someone else.
FORGET_AFTER_S = 30
FEWEST_STEPS, SHORTEST_WALK_S = 2, 1.2
LEAST_CLARITY, LEAST_AMPLITUDE = 0.4, 0.008
# A rhythm as clear as this needs no second opinion.
BEYOND_DOUBT = 0.8
# A rhythm that the other series does not confirm must be as clear as this.
CLEAR_ALONE = 0.6
# Rates that differ by less than this share agree.
SAME_RATE = 0.1
# In the person's heights. A brisk step is under a half.
LONGEST_STEP = 0.65
ENOUGH_PICTURES_HZ = 7.5
# A measured rate may fall this far short of the stated one.
SLACK_HZ = 0.1
# A fault spoils a second if it shows in this share of its pictures.
FAULT_SHARES = {View.SEVERAL: 0.25, View.UNCLEAR: 0.5, View.TOO_TALL: 0.5, View.TOO_SMALL: 0.5}
FAULTS = {
    View.SEVERAL: "two people or more are in view",
    View.UNCLEAR: "no clear outline of one person. Keep the camera still, and have one person "
    "walk across its view, not towards it",
    View.TOO_TALL: "the head or the feet are out of the picture. Film from farther away, and "
    "have the walk go across the view, not towards the camera",
    View.TOO_SMALL: "the walker is too small in the picture. Film from closer",
}
HEAD_ON = "the walk is towards the camera or away from it. Film it from the side"
LONG_STEPS = "the steps are too long for a walk. It is a run, or only a part of the body shows"
FEW_PICTURES = "fewer than 5 pictures a second, which is too few to follow the steps"
FEW_PICTURES_NOTE = "at so few pictures a second, a very quick cadence reads as a slower one"
PORTRAITS_A_SECOND = 3


class SilhouetteObserver:
    """Turns silhouettes into features of posture and steps, once a second."""

    def __init__(self) -> None:
        self.reset()

    def push(self, frame: Frame) -> list[Observation]:
        if (frame.stream.rate_hz, frame.stream.channels) != (IRREGULAR, CHANNELS):
            raise InputError("the video pipeline takes the silhouettes of a camera or a clip.")
        return [self._observe(second) for second in self._seconds.push(frame.samples, frame.t)]

    def reset(self) -> None:
        self._seconds = Seconds()
        self._memory: deque[list[PersonDetection]] = deque(maxlen=MEMORY_S)
        self._pictures_s: deque[float] = deque(maxlen=10)
        self._several_seen_s = -np.inf

    def warm_up(self) -> None:
        """Does nothing, since there is nothing to compile."""

    @property
    def elapsed_s(self) -> float:
        return self._seconds.elapsed_s

    def _observe(self, second: SecondOfRows) -> Observation:
        t, detections = second.end_s, [PersonDetection.of_row(row) for row in second.rows]
        if not detections:
            return Observation(t, "poor_signal", "no pictures are coming")
        self._pictures_s.extend(each.t for each in detections)
        if self._memory and t - self._memory[-1][-1].t > FORGET_AFTER_S:
            self._memory.clear()
        if fault := self._fault(t, detections):
            return Observation(t, "poor_signal", fault)
        if not (whole := [each for each in detections if each.view == View.WHOLE]):
            return Observation(t, "inactive", "nobody is walking in full view")
        self._memory.append(whole)
        tracks = find_tracks([each for seen in self._memory for each in seen])
        passes = [each for track in tracks for each in find_passes(track)]
        if passes and passes[-1].times_s[-1] >= t - 1:
            return self._observe_walk(t, passes)
        recent = tracks[-1][np.flatnonzero(tracks[-1].times_s > t - 3)]
        if recent.duration_s < SHORTEST_WALK_S:
            return Observation(t, "warming_up", "needs two steps in full view")
        if recent.is_head_on:
            return Observation(t, "poor_signal", HEAD_ON)
        return Observation(t, "inactive", "not walking")

    @property
    def _pictures_hz(self) -> float:
        steps_s = np.diff(self._pictures_s)
        return 1 / float(np.median(steps_s)) if len(steps_s) else 1.0

    def _fault(self, t: float, detections: list[PersonDetection]) -> str | None:
        if self._pictures_hz < FEWEST_PICTURES_HZ - SLACK_HZ:
            return FEW_PICTURES
        counts = Counter(each.view for each in detections)
        faults = [view for view, s in FAULT_SHARES.items() if counts[view] >= s * len(detections)]
        if View.SEVERAL in faults:
            # Whose steps those before were is not known, and two who overlap look like one.
            self._memory.clear()
            self._several_seen_s = t
        if t - self._several_seen_s <= 1 and counts[View.NOBODY] < len(detections):
            return FAULTS[View.SEVERAL]
        return FAULTS[faults[0]] if faults else None

    def _checked(self, of_shins: StepRhythm, passes: list[PersonTrack]) -> StepRhythm:
        """The shins' rhythm if the legs' spread confirms it, or else the clearer of the two."""
        if of_shins.amplitude < LEAST_AMPLITUDE:
            of_shins = of_shins._replace(clarity=0.0)
        if of_shins.clarity > BEYOND_DOUBT or not (spreads := step_series(passes, leg_spreads)):
            return of_shins
        other = find_rhythm(spreads, self._pictures_hz)
        agrees = abs(of_shins.rate_hz / other.rate_hz - 1) < SAME_RATE
        if agrees and of_shins.clarity >= LEAST_CLARITY:
            return of_shins
        clearer = max(of_shins, other, key=lambda each: each.clarity)
        return clearer if clearer.clarity > CLEAR_ALONE else of_shins._replace(clarity=0.0)

    def _observe_walk(self, t: float, passes: list[PersonTrack]) -> Observation:
        series = step_series(passes)
        if not series:
            return Observation(t, "poor_signal", "the legs cannot be told from the background")
        rhythm = self._checked(find_rhythm(series, self._pictures_hz), passes)
        walked_s = sum(each.times_s[-1] for each in series)
        if walked_s < max(SHORTEST_WALK_S, FEWEST_STEPS / rhythm.rate_hz):
            return Observation(t, "warming_up", "needs two steps in full view")
        if rhythm.clarity < LEAST_CLARITY or rhythm.amplitude < LEAST_AMPLITUDE:
            return Observation(t, "poor_signal", "no regular steps can be seen")
        silhouettes = np.concatenate([each.silhouettes for each in passes])
        if np.isnan(inclination_deg := trunk_inclination_deg(silhouettes)):
            return Observation(t, "poor_signal", "the trunk cannot be told from the background")
        speeds, lengths_s = np.array([(abs(p.speed), p.duration_s) for p in passes]).T
        if (step := float(np.average(speeds, weights=lengths_s)) / rhythm.rate_hz) > LONGEST_STEP:
            return Observation(t, "poor_signal", LONG_STEPS)
        measures = {
            "cadence_steps_min": 60 * rhythm.rate_hz,
            "step_size_heights": step,
            "trunk_inclination_deg": inclination_deg,
        }
        portraits = upper_bodies(silhouettes)
        blocks = {
            "posture": portraits.mean(axis=0),
            "foot_movement": spectrum(series),
            "gait": np.array(list(measures.values())),
        }
        newest = portraits[-np.count_nonzero(passes[-1].times_s >= t - 1) :]
        frames = newest[:: -(-len(newest) // PORTRAITS_A_SECOND), None]
        notes = (FEW_PICTURES_NOTE,) if self._pictures_hz < ENOUGH_PICTURES_HZ - SLACK_HZ else ()
        return Observation(t, "ok", None, frames, blocks, measures, notes=notes)


PIPELINE = Pipeline(
    name="video",
    kind=KIND,
    make_observer=SilhouetteObserver,
    feature_version=1,
    families={"silhouette": ("posture", "foot_movement")},
    ivector_memory_frames=None,
    familiarity_blocks=("gait",),
    unfamiliar_reason="its cadence, step size and stoop are unlike any that the model has seen",
    limits=(
        "It takes one person, seen whole and from the side, by a still and level camera.",
        "Loose clothes, a bag or a walking aid change the outline, and with it the posture.",
        "Two people who stay one behind the other, as the camera sees them, look like one.",
        "A model holds for the room and the raters that it was trained with.",
    ),
    shipped_bundle=Path(__file__).parents[1] / "bundles" / "video",
    feature_names={"indices": ("posture", "foot_movement")},
    themes={"Posture": ("*.posture",), "Movement of the feet": ("*.foot_movement",)},
    is_mostly_idle=True,
    learner="raters",
    rated=("posture", "foot_movement"),
)
