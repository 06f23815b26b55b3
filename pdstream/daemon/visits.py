"""What a control request may say of a visit."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from pdstream.settings import Table


def _one_line(text: str) -> str:
    if not text.strip() or not " ".join(text.split()).isprintable() or len(text.splitlines()) > 1:
        raise ValueError("should be one line of printable text")
    return text.strip()


Label = Annotated[str, Field(max_length=100), AfterValidator(_one_line)]


class Visit(Table):
    """These are only ever text: none of them becomes part of a path or of the log."""

    participant: Label
    task: Label | None = None
    medication: Literal["on", "off", "none", "unknown"] = "unknown"


class Marker(Table):
    text: Annotated[str, Field(max_length=1000), AfterValidator(_one_line)]
