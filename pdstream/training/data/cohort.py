"""The people and recordings to train or evaluate on."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.core.estimate import Scale
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.tables.cells import MISSING

PD, CONTROL, YOUNG_CONTROL = GROUPS = ("pd", "control", "young_control")
HOEHN_YAHR_STAGES = (0, 1, 1.5, 2, 2.5, 3, 4, 5)
# The highest motor score of stages 1 and 2, as the visibility-graph paper cuts them.
UPDRS_CUTS, HIGHEST_UPDRS = (25, 40), 132
# People in a group: to begin at all, and in any one fit.
FEWEST_PEOPLE, FEWEST_TO_FIT = 6, 3


@dataclass(frozen=True)
class CohortEntry:
    """One recording of a cohort, with its labels.

    `stage` is 0 for a control, and NaN for a patient who has none.
    """

    file: Path
    person: str
    group: str
    stage: float
    site: str
    # Its whole row of the manifest.
    cells: Mapping[str, str] = field(default_factory=dict, compare=False)
    options: ReadOptions = DEFAULT_OPTIONS
    place: str = field(default="", compare=False)

    @property
    def modality(self) -> str:
        return self.cells.get("modality", "").lower()

    @property
    def updrs(self) -> float:
        return parse_number(self.cells.get("updrs_motor", ""))


@dataclass(frozen=True)
class Cohort:
    """The labelled recordings of a manifest or a data set."""

    source: Path
    entries: list[CohortEntry]
    # What the manifest calls the patients. Among the entries they are `pd`.
    positive: str = PD
    stage_scale: Scale = "hoehn_yahr"
    may_lack_controls: bool = False
    # For errors, where it is the part of a cohort that has one modality.
    subset_phrase: str = ""


def require_enough_people(cohort: Cohort, entries: list[CohortEntry]) -> None:
    counts = Counter({entry.person: entry.group for entry in entries}.values())
    is_staged = len({entry.person for entry in entries if entry.stage > 0}) >= FEWEST_PEOPLE
    stages_alone = cohort.may_lack_controls and is_staged and not counts[CONTROL]
    controls = [] if stages_alone else [(CONTROL, CONTROL)]
    for group, name in [(PD, cohort.positive), *controls]:
        if counts[group] < FEWEST_PEOPLE:
            raise InputError(
                f"{cohort.source}: {counts[group]} usable people in the group '{name}'"
                f"{cohort.subset_phrase}, where at least {FEWEST_PEOPLE} are needed."
            )
    if stages_alone or cohort.stage_scale == "updrs_motor_stage":
        sizes = Counter({e.person: e.stage for e in entries if e.stage > 0}.values())
        if not is_staged or len(sizes) < 2 or min(sizes.values()) < FEWEST_TO_FIT:
            found = ", ".join(f"{size} at stage {s:g}" for s, size in sorted(sizes.items()))
            raise InputError(
                f"{cohort.source}: its patients{cohort.subset_phrase} are "
                f"{found or 'unstaged'}. Staging needs two stages or more, each with at least "
                f"{FEWEST_TO_FIT} people. Add people, or leave a rare stage's rows out."
            )


def staged_by_updrs(cohort: Cohort) -> Cohort:
    def stage(entry: CohortEntry) -> float:
        text = entry.cells.get("updrs_motor", "")
        if entry.group != PD or text.lower() in MISSING:
            return math.nan if entry.group == PD else 0.0
        if not 0 <= entry.updrs <= HIGHEST_UPDRS:
            raise InputError(
                f"{entry.place}: {text!r} is not a UPDRS motor score. Use 0 to {HIGHEST_UPDRS}, "
                "or leave it empty."
            )
        return 1.0 + sum(entry.updrs > cut for cut in UPDRS_CUTS)

    entries = [replace(entry, stage=stage(entry)) for entry in cohort.entries]
    return replace(cohort, entries=entries, stage_scale="updrs_motor_stage")


def parse_number(text: str) -> float:
    """The number in a cell, or NaN if it is not one."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def parse_stage(text: str, group: str, place: str) -> float:
    if text.lower() in MISSING:
        return math.nan if group == PD else 0.0
    stage = parse_number(text)
    if stage not in HOEHN_YAHR_STAGES:
        choices = ", ".join(map(str, HOEHN_YAHR_STAGES))
        raise InputError(
            f"{place}: {text!r} is not a Hoehn & Yahr stage. Use {choices}, or leave it empty."
        )
    if (stage == 0) == (group == PD):
        raise InputError(
            f"{place}: stage {text} in the group '{group}'. Correct one, or leave the stage empty."
        )
    return stage
