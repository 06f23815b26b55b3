"""Finds which foot is on each of a C3D file's force plates, by their labels and the markers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.recordings.formats.containers import plates
from pdstream.recordings.formats.containers.plates import LEAST_PEAK_N, PlateContact, PlateSurvey
from pdstream.recordings.formats.containers.signals import SignalFile

# In the usual marker sets, and in order of choice: the heel, the ankle and the forefoot.
FOOT_MARKERS = ("hee|heel|calc?|calcaneus|fcc|ca", "ank|ankle|l?mal|fal|lm", "toe|mt[125]|fm[125]")
# In the middle of a step, the foot that stands moves less than this share of the other's way.
STANDING_SHARE = 0.3


@dataclass(frozen=True)
class ForcePlate:
    """A force plate, as the `FORCE_PLATFORM` parameters describe it."""

    number: int
    # Places among the analog channels.
    channels: list[int]
    # Each channel's share of the vertical force, in newtons.
    weights: dict[int, float]
    # `(4, 3)`, in the lab's frame.
    corners: Floats
    # The foot that its channels' labels name.
    side: str | None


def foot_markers(labels: Sequence[str]) -> list[int]:
    """The places of one marker on the left foot and its like on the right, or no places.

    >>> foot_markers(["Ann:RHEE", "C7", "Ann:LHEE"]), foot_markers(["toe_l", "toe_r"])
    ([2, 0], [0, 1])
    """
    names = [re.sub(r"[\W_]", "", label.rpartition(":")[2].lower()) for label in labels]
    for part in FOOT_MARKERS:
        patterns = [f"(?:{f}|{f[0]})(?:{part})|(?:{part})(?:{f}|{f[0]})" for f in FEET]
        found = [[at for at, name in enumerate(names) if re.fullmatch(p, name)] for p in patterns]
        if all(found):
            return [min(places, key=names.__getitem__) for places in found]
    return []


def on_feet(file: SignalFile, found: list[ForcePlate], survey: PlateSurvey) -> SignalFile:
    """Gives the plates, which are the file's first signals, to the feet.

    The survey's other signals are the positions of `foot_markers`.
    """
    if survey.peak < LEAST_PEAK_N:
        return replace(
            file,
            fault=f"no force plate in it has a load of {LEAST_PEAK_N:g} N. "
            "Check that it is the right trial, and that the plates are calibrated.",
        )
    if survey.belts:
        return _on_belts(file, found, survey, *survey.belts)
    steps: plates.FootContacts = {foot: [] for foot in FEET}
    for contact in survey.contacts:
        if foot := _standing_foot(survey, contact):
            steps[foot].append(contact)
    if not (count := sum(map(len, steps.values()))):
        return replace(file, fault=plates.why_no_feet(survey))
    shown = f"The markers show the foot for {count} of {len(survey.contacts)} steps."
    file.notes.append(f"{plates.floor_note(survey)}. {shown}")
    return plates.with_steps(file, range(len(found)), steps)


def _on_belts(
    file: SignalFile, found: list[ForcePlate], survey: PlateSurvey, first: int, second: int
) -> SignalFile:
    one, other = found[first], found[second]
    if {one.side, other.side} == set(FEET):
        return plates.with_belts(file, {one.side or "": first, other.side or "": second}, None)
    with np.errstate(all="ignore"):
        apart = other.corners.mean(axis=0) - one.corners.mean(axis=0)
        edges = np.diff(one.corners[:3], axis=0)
        short, long = sorted(edges, key=lambda edge: float(edge @ edge))
        # Belts lie side by side along their long edges.
        if abs(apart @ long) * np.linalg.norm(short) > abs(apart @ short) * np.linalg.norm(long):
            return replace(file, fault=plates.TANDEM)
        rightward = (
            (survey.others[:, 3:] - survey.others[:, :3]) @ apart if survey.others.size else []
        )
    seen = [each for each in rightward if abs(each) > 0]
    if seen and np.median(seen) < 0:
        first, second = second, first
    reason = "by the markers on the feet" if seen else "as nothing in it gives the sides"
    return plates.with_belts(file, dict(zip(FEET, (first, second), strict=True)), reason)


def _standing_foot(survey: PlateSurvey, contact: PlateContact) -> str | None:
    """The foot that stands while the other swings past, in the middle of a contact."""
    if not survey.others.size:
        return None
    shares = (survey.times_s - contact.start_s) / (contact.end_s - contact.start_s)
    feet = survey.others[(shares > 0.2) & (shares < 0.7)].reshape(-1, len(FEET), 3)
    feet = feet[np.isfinite(feet).all(axis=(1, 2))]
    if len(feet) < 2:
        return None
    ways = np.linalg.norm(np.ptp(feet, axis=0), axis=1)
    return FEET[int(ways.argmin())] if ways.min() < STANDING_SHARE * ways.max() else None
