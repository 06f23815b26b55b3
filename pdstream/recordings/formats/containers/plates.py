"""Force plates: tells a treadmill's two belts from plates in a floor, and gives each foot's force.

A belt carries one foot all the time. A plate in a floor catches a step, and says nothing of
the foot before or after it. So its force is kept only for that step, and makes no strides.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.labels import channel_named
from pdstream.kinds.soles import TOTAL
from pdstream.recordings.formats.containers.selection import mapped_labels
from pdstream.recordings.formats.containers.signals import Signal, SignalBlock, SignalFile
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.tables.columns import is_insole_key

# The plates are judged by the start of the recording, at about this rate.
SURVEY_S, SURVEY_HZ = 300.0, 100.0
# With a highest load under this, no one stands on a plate, or the load is not in newtons.
LEAST_PEAK_N = 50.0
# Of the highest load on any plate.
CONTACT_SHARE = 0.1
SHORTEST_CONTACT_S = 0.1
# Longer than a runner's flight, and shorter than a walk back to plates in a floor.
LONGEST_FLIGHT_S = 0.5
LEAST_FOLLOWED_SHARE = 0.8
# Around a step on a floor plate, so that its rise and its fall are kept.
STEP_MARGIN_S = 0.05
TANDEM = (
    "its two force plates lie one before the other, so each carries both feet. Export each "
    "foot's force from the motion capture software."
)


class PlateContact(NamedTuple):
    """A time for which a plate is loaded."""

    # Among the plates, from 0.
    plate: int
    start_s: float
    end_s: float


# For each foot, the contacts that are its own.
FootContacts = dict[str, list[PlateContact]]


@dataclass(frozen=True)
class PlateSurvey:
    """The start of a recording, thinned out: each plate's vertical force, and other signals."""

    times_s: Floats
    # With the sign that the file gives them.
    forces: Floats
    others: Floats

    @cached_property
    def signs(self) -> Floats:
        """For each plate, the sign of a load. Some files give the force on the plate."""
        forces = np.nan_to_num(self.forces)
        return np.where(forces.max(axis=0, initial=0) < -forces.min(axis=0, initial=0), -1.0, 1.0)

    @cached_property
    def loads(self) -> Floats:
        return np.nan_to_num(self.forces) * self.signs

    @cached_property
    def peak(self) -> float:
        """The highest load, but for a few samples that may be damaged."""
        highest = np.sort(self.loads.max(axis=1, initial=0))[-5:]
        return float(highest[0]) if len(highest) else 0.0

    @cached_property
    def is_loaded(self) -> NDArray[np.bool]:
        # A plate may not have been zeroed. One that is never unloaded shows no zero.
        zeros = np.quantile(self.loads, 0.05, axis=0) if len(self.loads) else 0.0
        zeros = np.where(zeros < 0.25 * self.peak, zeros, 0.0)
        return np.asarray(self.loads - zeros > CONTACT_SHARE * self.peak)

    @cached_property
    def contacts(self) -> list[PlateContact]:
        """Every plate's contacts, in order of time."""
        found = []
        for plate, loaded in enumerate(self.is_loaded.T):
            edges = np.flatnonzero(np.diff(loaded, prepend=False, append=False)).reshape(-1, 2)
            for start_s, end_s in self.times_s[edges - np.arange(2)].tolist():
                if end_s - start_s >= SHORTEST_CONTACT_S:
                    found.append(PlateContact(plate, start_s, end_s))
        return sorted(found, key=lambda contact: contact.start_s)

    @cached_property
    def belts(self) -> tuple[int, int] | None:
        """The two plates that carry the walker from step to step, if there are such."""
        plates = [contact.plate for contact in self.contacts]
        if len(used := sorted(set(plates))) != 2 or min(map(plates.count, used)) < 2:
            return None
        followed = [b.start_s - a.end_s < LONGEST_FLIGHT_S for a, b in pairwise(self.contacts)]
        return (used[0], used[1]) if np.mean(followed) >= LEAST_FOLLOWED_SHARE else None


def survey_plates(blocks: Iterable[SignalBlock], rate_hz: float, plates: int) -> PlateSurvey:
    """Surveys blocks that hold that many plates' vertical forces, and then any other signals."""
    step, rows = max(1, int(rate_hz / SURVEY_HZ)), []
    for start_s, signals in blocks:
        times_s = start_s + np.arange(len(signals[0])) / rate_hz
        rows.append(np.column_stack([each[::step] for each in (times_s, *signals)]))
        if times_s[-1] >= SURVEY_S:
            break
    table = np.vstack(rows) if rows else np.empty((0, 1 + plates))
    table[~np.isfinite(table)] = np.nan
    return PlateSurvey(table[:, 0], table[:, 1 : 1 + plates], table[:, 1 + plates :])


def names_insoles(signals: Sequence[Signal], options: ReadOptions) -> bool:
    """Whether `--columns` or the labels say which signals are the feet's forces."""
    is_mapped = any(map(is_insole_key, mapped_labels(options.columns)))
    named = (channel_named(INSOLE_KIND, signal.name) or "" for signal in signals)
    return is_mapped or {name.partition("_")[0] for name in named} >= set(FEET)


def upright(file: SignalFile, places: Sequence[int], survey: PlateSurvey) -> SignalFile:
    """The file with a load on the plates, which are at those places, as a positive force."""
    signs = dict(zip(places, survey.signs, strict=True))

    def read(wanted: Sequence[int]) -> Iterator[SignalBlock]:
        for start_s, signals in file.read(wanted):
            signed = [each * signs.get(at, 1.0) for at, each in zip(wanted, signals, strict=True)]
            yield SignalBlock(start_s, signed)

    return replace(file, read=read)


def with_belts(file: SignalFile, places: dict[str, int], reason: str | None) -> SignalFile:
    """The file with the signal at each foot's place as that foot's force."""
    signals = list(file.signals)
    for foot, place in places.items():
        signals[place] = signals[place]._replace(meaning=f"{foot}_{TOTAL}")
    if reason:
        left, right = (signals[places[foot]].label for foot in FEET)
        file.notes.append(
            f"taking {left} as the left foot and {right} as the right, {reason}. If that is "
            "wrong, give --columns left_total=LABEL,right_total=LABEL."
        )
    return replace(file, signals=signals)


def with_steps(file: SignalFile, places: Sequence[int], steps: FootContacts) -> SignalFile:
    """The file with each foot's force in place of its floor plates. It is NaN between steps."""
    others = [at for at in range(len(file.signals)) if at not in places]
    plate = file.signals[places[0]]
    feet = [Signal(f"{foot}_{TOTAL}", plate.unit, plate.rate_hz) for foot in FEET]

    def read(wanted: Sequence[int]) -> Iterator[SignalBlock]:
        if min(wanted) >= len(feet):
            yield from file.read([others[at - len(feet)] for at in wanted])
            return
        for start_s, forces in file.read(places):
            times_s = start_s + np.arange(len(forces[0])) / plate.rate_hz
            columns = [_foot_force(times_s, forces, steps.get(FEET[at], [])) for at in wanted]
            yield SignalBlock(start_s, columns)

    signals = [*feet, *(file.signals[at] for at in others)]
    return replace(file, signals=signals, read=read, explains_gaps=True)


def _foot_force(times_s: Floats, forces: Sequence[Floats], steps: list[PlateContact]) -> Floats:
    """The sum of the plates that a foot is on, as it may lie across two."""
    is_on = np.zeros((len(forces), len(times_s)), dtype=bool)
    for plate, start_s, end_s in steps:
        is_on[plate] |= (start_s - STEP_MARGIN_S <= times_s) & (times_s <= end_s + STEP_MARGIN_S)
    return np.where(is_on.any(axis=0), np.where(is_on, forces, 0).sum(axis=0), np.nan)


def floor_note(survey: PlateSurvey) -> str:
    """What is read of plates in a floor."""
    limit = f" in its first {SURVEY_S / 60:g} minutes" if survey.times_s[-1] >= SURVEY_S else ""
    return (
        "its force plates catch single steps, and do not follow each foot. Only the steps"
        f"{limit} are read, so it gives no strides"
    )


def why_no_feet(survey: PlateSurvey) -> str:
    """The cause and the cure, where plates cannot be given to the feet."""
    plates = {contact.plate for contact in survey.contacts}
    if not plates:
        return "nobody steps on its force plates. Check that it is the right trial."
    cause = (
        "its force plates catch single steps, and nothing in it says of which foot"
        if len(plates) > 1
        else "only one of its force plates is loaded, and nothing in it says by which foot"
    )
    return f"{cause}. Strides need a plate for each foot, as a split-belt treadmill has."
