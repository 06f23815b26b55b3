"""What a user tells the readers, where a file does not say it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """As they are typed after --rate, --columns and --units."""

    rate_hz: float | None = None
    columns: str | None = None
    units: str | None = None


AS_IT_SAYS = ReadOptions()
