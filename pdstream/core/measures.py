"""The declaration of a measure, and the registry that tables, pages and docs look it up in."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from pdstream.core.plugins import MEASURES, load_declarations, pipeline_names

# These follow their number with no space.
CLOSE_UNITS = ("%", "°")


@dataclass(frozen=True)
class Measure:
    """A quantity that a pipeline reports and that needs no model.

    >>> Measure("swing_pct", "Swing share", "%", "Swing time over stride time.", 1).text(38.26)
    '38.3%'
    """

    # Its key in an estimate's `measures`, and its column in a table.
    name: str
    title: str
    # Empty for a count, a share or a score.
    unit: str
    definition: str
    # By default, three significant digits are shown.
    decimals: int | None = None
    # A page lists headline measures first, and leaves out hidden ones. Tables have them all.
    prominence: Literal["headline", "detail", "hidden"] = "detail"

    def number(self, value: float) -> str:
        """The value, rounded for a reader."""
        return f"{value:.3g}" if self.decimals is None else f"{value:.{self.decimals}f}"

    def text(self, value: float) -> str:
        """The value with its unit."""
        space = "" if not self.unit or self.unit.startswith(CLOSE_UNITS) else " "
        return f"{self.number(value)}{space}{self.unit}"


SCORED_S = Measure(
    "scored_s", "Scored", "s", "In a summary, how many seconds were `ok`.", 0, "hidden"
)


@cache
def declared_measures() -> dict[str, Measure]:
    """Every declared measure, by name."""
    return load_declarations(MEASURES, Measure, [SCORED_S])


def find_measure(name: str) -> Measure:
    """The measure of that name, or of that name in a fused estimate.

    One that nobody has declared is shown by its name, and no unit is guessed for it.

    >>> [find_measure(name).title for name in ("speed_m_s", "imu_speed_m_s", "peak_hz")]
    ['Speed', 'IMU speed', 'peak_hz']
    """
    declared = declared_measures()
    if name in declared:
        return declared[name]
    for part in pipeline_names():
        if (own := declared.get(name.removeprefix(f"{part}_"))) is not None:
            whose = "IMU" if part == "imu" else part.capitalize()
            title = f"{whose} {own.title[0].lower()}{own.title[1:]}"
            prominence = own.prominence if own.prominence == "hidden" else "detail"
            return replace(own, name=name, title=title, prominence=prominence)
    return Measure(name, name, "", "")


def prefixed_name(modality: str, measure: str) -> str:
    """A measure's name in a fused estimate."""
    return measure if measure.startswith(modality) else f"{modality}_{measure}"


def described(name: str, value: float) -> tuple[str, str]:
    """A measure's title, and the value with its unit.

    >>> described("cadence_steps_min", 111.6)
    ('Cadence', '112 steps/min')
    """
    measure = find_measure(name)
    return measure.title, measure.text(value)
