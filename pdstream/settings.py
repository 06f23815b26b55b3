"""The base of everything that is read from a config file or a control request."""

from pydantic import BaseModel, ConfigDict, ValidationError


class Table(BaseModel):
    """Refuses a key that it does not know, and a value of another type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def explain(error: ValidationError) -> str:
    first = error.errors()[0]
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
    cause = cause.replace("a valid dictionary", "a table").replace("Field required", "is missing")
    key = f"{first['loc'][0]}: " if first["loc"] else ""
    return f"{key}{cause[0].lower()}{cause[1:]}."
