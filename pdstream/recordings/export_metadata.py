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
    """Returns the sensor's make, by the JSON file that states it."""
    return _described(path, "make")


def exported_kind(path: Path) -> str | None:
    return next(iter(_described(path, "kind").values()), None)


def exported_layout(path: Path) -> str | None:
    return next(iter(_described(path, "layout").values()), None)


def exported_placement(path: Path) -> str | None:
    return next(iter(_described(path, "placement").values()), None)


def _described(path: Path, key: str) -> dict[Path, str]:
    """What the JSON files beside it say of it: `visit_insole.csv` is described in `visit.json`."""
    values = {}
    for mark in re.finditer("_", path.name):
        file = path.with_name(f"{path.name[: mark.start()]}.json")
        about = first_bytes(file, LARGEST_BYTES)
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            [own] = (each for each in json.loads(about)["streams"] if each["file"] == path.name)
            values[file] = str(own[key])
    return values
