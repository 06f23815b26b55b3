"""A model's card: what it was trained on, how it did, and where it must not be trusted."""

from typing import Any

from pydantic import BaseModel

from pdstream.core.errors import InputError
from pdstream.core.estimate import Evidence, Scale
from pdstream.kinds.insole import TABLE_MAKE
from pdstream.models.results_text import evaluation_markdown, ranges_markdown


class ModelCard(BaseModel):
    """A model card: the training data, results and limits that are stored with a model."""

    pipeline: str
    evidence: Evidence
    scale: Scale
    credit: str
    people: dict[str, int]
    recordings: int
    # Named only for a public data set.
    people_names: list[str] = []
    # The makes of sensor in its data. A card without them was trained on tables.
    makes: list[str] = [TABLE_MAKE]
    command: str
    # What `evaluate --json` gave, by split.
    results: dict[str, dict[str, Any]]
    limits: list[str]
    # For each measure, the middle 90% among its controls.
    control_ranges: dict[str, tuple[float, float]] = {}

    def markdown(self) -> str:
        people = ", ".join(f"{count} {group}" for group, count in self.people.items())
        parts = [
            f"# Model card: {self.pipeline}",
            f"Evidence: `{self.evidence}`. Scale: `{self.scale}`.",
            "## Limits",
            "\n".join(f"- {limit}" for limit in self.limits),
            "## Data",
        ]
        if self.people:
            total = sum(self.people.values())
            parts.append(f"{self.recordings} recordings of {total} people ({people}).")
        parts.append(self.credit)
        if self.people_names:
            parts.append(f"The people: {', '.join(self.people_names)}.")
        if self.control_ranges:
            parts += ["## The middle 90% of its controls", ranges_markdown(self.control_ranges)]
        parts += ["## Rebuild", f"    {self.command}"]
        try:
            parts += [evaluation_markdown(report) for report in self.results.values()]
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(
                f"the results in the '{self.pipeline}' model's card are damaged. Copy it again."
            ) from error
        return "\n\n".join(parts) + "\n"
