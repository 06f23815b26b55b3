"""Names the insole makers' own binary files, which only their software can export."""

from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.recordings.text import plain_name

# By ending: the format, and how to get a file that can be read.
NATIVE_FORMATS = {
    ".go": ("a Moticon OpenGo measurement", "Export it as text in OpenGo"),
    ".sol": ("a Novel Pedar recording", "Export it as ASCII (.asc) in Pedar's software"),
    ".pdo": ("a Novel loadsol recording", "Export it as ASCII in the loadsol app"),
    ".loadflux": ("a Novel loadsol recording", "Export it as ASCII in the loadsol app"),
    ".fsx": ("a Tekscan movie", "Save it as ASCII (.asf or .csv) in Tekscan's software"),
}


def native_format_error(path: Path) -> InputError | None:
    """The error for a file of no known format, if its name is that of a maker's own."""
    if not (known := NATIVE_FORMATS.get(plain_name(path).suffix)):
        return None
    return InputError(f"{path}: by its name, {known[0]} in its maker's closed format. {known[1]}.")
