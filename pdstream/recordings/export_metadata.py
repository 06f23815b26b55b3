"""Reads what an export records outside a table or sound file: in its name, or in JSON."""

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
    return next(iter(described_makes(path).values()), None)


def described_makes(path: Path) -> dict[Path, str]:
    """Returns the sensor's make, by the JSON file that states it.

    `visit_insole.csv` is described in `visit.json`.
    """
    makes = {}
    for mark in re.finditer("_", path.name):
        file = path.with_name(f"{path.name[: mark.start()]}.json")
        about = first_bytes(file, LARGEST_BYTES)
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            [make] = (
                each["make"] for each in json.loads(about)["streams"] if each["file"] == path.name
            )
            makes[file] = str(make)
    return makes
