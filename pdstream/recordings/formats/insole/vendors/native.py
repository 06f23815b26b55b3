"""Names the insole makers' files that are not read, such as their own binary ones."""

import re
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.recordings.reader import HEAD_BYTES
from pdstream.recordings.text import first_bytes, plain_name

# By ending: the format, and how to get a file that can be read.
NATIVE_FORMATS = {
    ".go": ("a Moticon OpenGo measurement", "Export it as text in OpenGo"),
    ".sol": ("a Novel Pedar recording", "Export it as ASCII (.asc) in Pedar's software"),
    ".pdo": ("a Novel loadsol recording", "Export it as ASCII in the loadsol app"),
    ".loadflux": ("a Novel loadsol recording", "Export it as ASCII in the loadsol app"),
    ".fsx": ("a Tekscan movie", "Save it as ASCII (.asf or .csv) in Tekscan's software"),
}
XSENSOR = re.compile(rb"(?s)\bFRAME\W.*\bSENSOR\W.*\bSensel Width")


def native_format_error(path: Path) -> InputError | None:
    """The error for a file of no known format, if it shows which maker's it is."""
    if XSENSOR.search(first_bytes(path, HEAD_BYTES)):
        return InputError(
            f"{path}: an XSENSOR export, with a grid for each frame, which is not read. Save each "
            "foot's load in a table, with the columns time, left_total and right_total."
        )
    if not (known := NATIVE_FORMATS.get(plain_name(path).suffix)):
        return None
    return InputError(f"{path}: by its name, {known[0]} in its maker's closed format. {known[1]}.")
