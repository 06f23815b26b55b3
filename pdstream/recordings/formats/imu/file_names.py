"""What an IMU file's name says: its foot, where it was worn, and which files go with it."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pdstream.core.frames import FEET
from pdstream.kinds.imu import BODY_PART, FOOT
from pdstream.kinds.labels import label_words, sides_named
from pdstream.recordings.text import plain_name

# As a word, which "upright" is not and "walkLeft" and "leftfoot" are; or else as a lone letter.
SIDES = (
    re.compile(r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[LR]))(?i:left|right)(?=foot|shank|ankle|[^a-z]|$)"),
    re.compile(r"(?<![A-Za-z])[LRlr](?=(?i:f|foot|shank|tibia|ankle)?(?![A-Za-z]))"),
)
OTHER = {"left": "right", "right": "left", "l": "r", "r": "l"}
# Makers' apps put in a name when its file was opened, and the unit's address.
STAMP = re.compile(
    r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)[t_ ](\d\d)[.:-]?(\d\d)[.:-]?(\d\d)(?:[._]\d{3})?(?!\d)"
)
ADDRESS = re.compile(
    r"(?<![0-9a-z])(?:(?=\d{0,11}[a-f])[0-9a-f]{12}|(?<=@_)\d{12}|00b4[0-9a-f]{4}|"
    r"(?:[0-9a-f]{2}[:-]){5}[0-9a-f]{2})(?![0-9a-z])|(?<=hz_)\d+\.\d+\.\d+"
)
LONGEST_STAMP_GAP_S = 10.0
# These are as often a task or a diagnosis, so they count only in a name that says nothing else.
EVERYDAY_WORDS = "back|head|hands?|fingers?|arms?|elbow|hips?|knees?|spine|neck|shoulders?"
# Codes that count beside a file named alike with LF, for the left foot.
CODES = {
    **dict.fromkeys(("lb", "sa"), "lumbar"),
    **dict.fromkeys(("lw", "rw"), "wrist"),
    "he": "head",
    "st": "trunk",
}


def side(path: Path) -> tuple[str, Path] | None:
    """Returns the foot that a file's name or its folder's gives, and the other foot's file.

    >>> foot, other = side(Path("upright_Left.dat"))
    >>> foot, other.name
    ('left', 'upright_Right.dat')
    """
    for named, pattern in [(path, SIDES[0]), (path, SIDES[1]), (path.parent, SIDES[0])]:
        if matches := list(pattern.finditer(named.name)):
            word, (start, end) = matches[-1][0], matches[-1].span()
            other = OTHER[word.lower()]
            other = other.upper() if word.isupper() else other.title() if word.istitle() else other
            renamed = named.with_name(named.name[:start] + other + named.name[end:])
            return FEET[word[0] in "rR"], renamed if named is path else renamed / path.name
    return None


def pair(path: Path) -> dict[str, Path]:
    """Returns the files of a walk by foot, left first. A file that names no foot is the left."""
    foot, other = side(path) or (FEET[0], None)
    files = {foot: path}
    if other:
        names = (other.name, f"{other.name}.gz", other.name.removesuffix(".gz"))
        found = [other.with_name(name) for name in names if other.with_name(name).is_file()]
        if not found and (STAMP.search(name := other.name.lower()) or ADDRESS.search(name)):
            found = namesakes(other, ADDRESS)
        files |= {OTHER[foot]: found[0]} if len({plain_name(file) for file in found}) == 1 else {}
    return dict(sorted(files.items()))


def namesakes(path: Path, varying: re.Pattern[str]) -> list[Path]:
    """Lists the files beside a path that were opened with it, and are named alike.

    Their names may differ in what the pattern matches, in lower case.
    """

    def likeness(file: Path) -> tuple[str, float]:
        name, opened_s = plain_name(file).name, 0.0
        if stamp := STAMP.search(name):
            with suppress(ValueError, OverflowError):
                year, month, day, hour, minute, second = map(int, stamp.groups())
                opened_s = (
                    datetime(year, month, day, hour, minute, second) - datetime.min
                ).total_seconds()
                name = name.replace(stamp[0], "@")
        return varying.sub("", name), opened_s

    name, opened_s = likeness(path)
    with suppress(OSError):
        others = ((file, *likeness(file)) for file in sorted(path.parent.iterdir()))
        return [
            file
            for file, other, other_s in others
            if other == name and abs(other_s - opened_s) <= LONGEST_STAMP_GAP_S and file.is_file()
        ]
    return []


def placement_of_file(path: Path) -> str | None:
    """Returns the one part of the body that a file's name gives, or else its folder's.

    >>> names = ("p3_left_wrist.csv", "knee_pain_left.csv", "Head.csv", "shank/left.csv")
    >>> [placement_of_file(Path(name)) for name in names]
    ['wrist', None, 'head', 'shank']
    """
    stem = path.name.removesuffix(".gz").rpartition(".")[0] or path.name
    for name, is_folder in ((stem, False), (path.parent.name, True)):
        words = label_words(name)
        # `L5` is as likely the left foot's fifth trial.
        found = [each for each in BODY_PART.finditer(words) if not each[0][-1].isdecimal()]
        rest = ADDRESS.sub("", BODY_PART.sub("", words)).split("_")
        is_alone = all(re.fullmatch(r"t?\d*t?\d*", word) or sides_named(word) for word in rest)
        parts = {
            each.lastgroup
            for each in found
            if is_alone or not (is_folder or re.fullmatch(EVERYDAY_WORDS, each[0]))
        }
        if parts:
            return FOOT if FOOT in parts else parts.pop() if len(parts) == 1 else None
    for word in re.finditer("[A-Za-z]+", stem):
        if part := CODES.get(word[0].lower()):
            code = "LF" if word[0].isupper() else "lf"
            if path.with_name(path.name[: word.start()] + code + path.name[word.end() :]).exists():
                return part
    return None
