"""The `layout` key of a device's table in the config."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo

from pdstream.core.errors import InputError
from pdstream.recordings.layout_file import resolve_layout


def _resolved(named: str, info: ValidationInfo) -> str:
    try:
        return resolve_layout(named, (info.context or {}).get("folder", Path()))
    except InputError as error:
        cause = str(error).replace(f"--layout {named}:", f"{named!r} is").removesuffix(".")
        raise ValueError(cause) from error


# A table of positions is read with the config, so a worker needs no file.
LayoutSetting = Annotated[str, Field(min_length=1), AfterValidator(_resolved)]
