"""What a pipeline says about one second, or about a whole recording."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

State = Literal["ok", "warming_up", "inactive", "poor_signal", "unfamiliar", "no_model"]
Evidence = Literal["cross_validated", "transferred", "experimental"]
Scale = Literal["hoehn_yahr", "updrs_motor_stage", "reference_percentile", "motor_abnormality"]
OPTIONAL_FIELDS = ("notes", "modalities", "station")


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A pipeline's result for one second, or its summary of a recording.

    Unless `state` is `ok`, `reason` says why and the model's numbers are None.
    """

    t: float
    pipeline: str
    state: State
    reason: str | None = None
    pd_probability: float | None = None
    severity: float | None = None
    interval: tuple[float, float] | None = None
    scale: Scale | None = None
    evidence: Evidence | None = None
    stages: dict[str, float] | None = None
    reference_distance: dict[str, float] | None = None
    measures: dict[str, float] = field(default_factory=dict)
    # What a reader of these numbers must be told.
    notes: tuple[str, ...] = ()
    # Of a fused estimate: those that took part, each with its age and its own probability.
    modalities: dict[str, dict[str, Any]] | None = None
    # Given by a daemon whose config lists its stations.
    station: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as `--json` prints them. The last three are left out when empty."""
        values = asdict(self) | {
            "interval": self.interval and list(self.interval),
            "notes": list(self.notes),
        }
        return {name: v for name, v in values.items() if v or name not in OPTIONAL_FIELDS}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Estimate":
        """Reads an estimate's fields. It ignores unknown keys, which a newer publisher may send."""
        known = {item.name: values[item.name] for item in fields(cls) if item.name in values}
        known |= {name: tuple(known[name]) for name in ("interval", "notes") if known.get(name)}
        return cls(**known)
