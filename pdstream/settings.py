"""The base of everything that is read from a config file or a control request."""

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """Refuses a key that it does not know, and a value of another type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
