"""The people and recordings to train or evaluate on."""

import math
from dataclasses import dataclass
from pathlib import Path

from pdstream.errors import InputError

PD, CONTROL, YOUNG_CONTROL = GROUPS = ("pd", "control", "young_control")
HOEHN_YAHR_STAGES = (0, 1, 1.5, 2, 2.5, 3, 4, 5)


@dataclass(frozen=True)
class Entry:
    """One recording. `stage` is 0 for a control, and NaN for a patient who has none."""

    file: Path
    person: str
    group: str
    stage: float
    site: str


@dataclass(frozen=True)
class Cohort:
    source: Path
    entries: list[Entry]


def parse_stage(text: str, group: str, place: str) -> float:
    if text.lower() in ("", "na", "n/a", "nan"):
        return math.nan if group == PD else 0.0
    try:
        stage = float(text.replace(",", "."))
    except ValueError:
        stage = math.nan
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
