"""The ways in which people write a manifest's columns, groups and paths."""

import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.recordings.formats.video import pictures_in
from pdstream.recordings.text import other_decodings
from pdstream.training.data.cohort import CONTROL, PD, YOUNG_CONTROL

COLUMN_ALIASES = {
    "file": "file_?(name|path)|path|recording",
    "person": "(person|subject|participant|patient)(_?(id|code|no\\.?|number))?",
    "hoehn_yahr": "(h_?y|ho?e?hn_?(and_)?yahr)(_(stage|score|scale))?",
    "updrs_motor": "(mds_)?updrs_?(m|iii|3|part_iii)",
    "sex": "gender",
}
GROUP_ALIASES = {
    PD: "i?pd|pt|pwpd?|(pd|parkinsons?)?patients?|parkinsons?(disease)?",
    CONTROL: "hc|co|ctr?l|healthy|(healthy)?controls?",
    YOUNG_CONTROL: "yh?c|young(healthy)?controls?",
}


def group_named(text: str) -> str:
    """The standard name of a group, or the text in lower case if it has none.

    >>> [group_named(text) for text in ("Parkinson's disease", "HC", "Young control", "ALS")]
    ['pd', 'control', 'young_control', 'als']
    """
    # A sign at the end may set two groups apart, as in "PD+" and "PD-".
    bare = re.sub(r"[\s_.'\u2019]|-(?=\w)", "", text.lower())
    known = (group for group, names in GROUP_ALIASES.items() if re.fullmatch(names, bare))
    return next(known, text.lower())


def find_file(folder: Path, written: str, place: str) -> Path:
    """Finds a file as Windows or macOS would: in either case, and however accents are stored."""
    # In Asian code pages a backslash may be half of a letter, so it is replaced last.
    paths = [text.replace("\\", "/") for text in (written, *other_decodings(written))]
    for path in paths:
        with suppress(OSError, ValueError):
            file = _as_on_disk(folder / path)
            if file.is_file() or pictures_in(file):
                return file
    raise InputError(f"{place}: there is no file {folder / paths[0]}. Paths start at the manifest.")


def _as_on_disk(path: Path) -> Path:
    if path.exists() or path == path.parent:
        return path
    alike = [f for f in _as_on_disk(path.parent).iterdir() if _folded(f) == _folded(path)]
    return alike[0] if len(alike) == 1 else path


def _folded(path: Path) -> str:
    return unicodedata.normalize("NFC", path.name).casefold()
