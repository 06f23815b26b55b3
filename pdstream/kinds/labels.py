"""The one matcher of channel labels, for a table's header and for XDF and LSL streams."""

import re
from collections.abc import Iterable, Sequence

from pdstream.core.frames import FEET
from pdstream.core.kind import Kind

SIDES = {"left": "left(?:foot)?|l|lf|lt|lfoot", "right": "right(?:foot)?|r|rf|rt|rfoot"}
BRACKETED_SIDE = re.compile(r"[(\[](L|R|(?i:left|right))[)\]]")
BRACKETED = re.compile(r"[(\[](.*)[)\]]")


def channel_named(kind: Kind, label: str) -> str | None:
    """The channel of that kind that a label names, with its foot if the label gives one.

    A numbered channel is given whatever its number, so that a ninth sensor is noticed.
    """
    words = label_words(label)
    if kind.match_label:
        return kind.match_label(words)
    side = sides_named(words) if kind.is_per_foot else []
    rest = [word for word in words.split("_") if not (side and sides_named(word))]
    # `AccX` and `accx` are one name, as are `EMG1` and `emg_1`.
    names = (name for name in kind.channels if _letters(name) == "".join(rest))
    name = next(names, None)
    return "_".join([*side, name]) if name and len(side) < 2 else None


def labelled_channels(kind: Kind, labels: Sequence[str]) -> dict[str, list[int]]:
    """For each channel that some labels name, the places of those labels.

    Where a whole sole has our own names, other numbered labels are of something else.
    """
    places: dict[str, list[int]] = {}
    exact: dict[str, list[int]] = {}
    for place, label in enumerate(labels):
        if name := channel_named(kind, label):
            places.setdefault(name, []).append(place)
            if label_words(label) == name:
                exact.setdefault(name, []).append(place)
    feet = [foot for foot in FEET if any(name.startswith(foot) for name in places)]
    return exact if kind.is_numbered and exact.keys() >= kind.units(tuple(feet)).keys() else places


def stray_numbers(kind: Kind, names: Iterable[str]) -> list[str]:
    """Those numbered channels that the kind lacks. They show another sole, or another count."""
    numbered = (name for name in names if kind.is_numbered and name[-1].isdecimal())
    return [name for name in numbered if name not in kind.units()]


def on_foot(kind: Kind, name: str, foot: str | None) -> str:
    """Puts a stream's foot before a channel that names none.

    A bare number is the maker's own, and says nothing of where a sensor lies.
    """
    takes_foot = foot and kind.is_per_foot and not kind.is_numbered and name in kind.channels
    return f"{foot}_{name}" if takes_foot else name


def label_words(label: str) -> str:
    """A label in snake case, without its unit.

    >>> label_words("LeftAccX [g]")
    'left_acc_x'
    >>> label_words("p1(L)")
    'p1_l'
    """
    label = BRACKETED_SIDE.sub(r" \1 ", label)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", BRACKETED.sub(" ", label))
    return "_".join(re.findall("[a-z0-9]+", spaced.lower()))


def label_unit(label: str) -> str:
    """The text in a label's brackets.

    >>> label_unit("Heel (kg)"), label_unit("Heel")
    ('kg', '')
    """
    bracketed = BRACKETED.search(label)
    return bracketed[1] if bracketed else ""


def sides_named(words: str) -> list[str]:
    """The feet that a label in snake case names."""
    return [foot for foot, names in SIDES.items() if re.search(f"(^|_)({names})(_|$)", words)]


def _letters(name: str) -> str:
    return label_words(name).replace("_", "")
