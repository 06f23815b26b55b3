"""What a pipeline says about one second, or about a whole recording."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

State = Literal["ok", "warming_up", "inactive", "poor_signal", "unfamiliar", "no_model"]
Evidence = Literal["cross_validated", "transferred", "experimental"]
Scale = Literal["hoehn_yahr", "reference_percentile"]


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Unless `state` is `ok`, `reason` says why and the model's numbers are None."""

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

    def to_dict(self) -> dict[str, Any]:
        """The fields as `--json` prints them."""
        return asdict(self) | {"interval": self.interval and list(self.interval)}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Estimate":
        """Ignores keys that it does not know, which a newer publisher may send."""
        known = {item.name: values[item.name] for item in fields(cls) if item.name in values}
        if known.get("interval"):
            known["interval"] = tuple(known["interval"])
        return cls(**known)
