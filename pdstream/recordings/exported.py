"""What an export says of a table or a sound file that has no place to say it."""

import json
import re
from contextlib import suppress
from pathlib import Path

from pdstream.recordings.text import first_bytes

SIMULATED_MARK = re.compile(r"_simulated[_.]")
LARGEST_BYTES = 2**22


def is_named_simulated(path: Path) -> bool:
    return bool(SIMULATED_MARK.search(path.name))


def exported_make(path: Path) -> str | None:
    """`visit_insole.csv` is described in `visit.json`."""
    for mark in re.finditer("_", path.name):
        about = first_bytes(path.with_name(f"{path.name[: mark.start()]}.json"), LARGEST_BYTES)
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            [make] = (
                each["make"] for each in json.loads(about)["streams"] if each["file"] == path.name
            )
            return str(make)
    return None
