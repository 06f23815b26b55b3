"""The base of everything that is read from a config file or a control request."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError


class Table(BaseModel):
    """A table of settings. It refuses an unknown key, and a value of another type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def one_line(text: str) -> str:
    if not text.strip() or not " ".join(text.split()).isprintable() or len(text.splitlines()) > 1:
        raise ValueError("should be one line of printable text")
    return text.strip()


Label = Annotated[str, Field(max_length=100), AfterValidator(one_line)]


def explain(error: ValidationError) -> str:
    first = error.errors()[0]
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
    cause = cause.replace("a valid dictionary", "a table").replace("Field required", "is missing")
    key = f"{first['loc'][0]}: " if first["loc"] else ""
    return f"{key}{cause[0].lower()}{cause[1:]}."
