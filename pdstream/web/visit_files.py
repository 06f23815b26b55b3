"""The daemon's files of whole visits. A long visit is in several parts."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from pdstream.core.errors import InputError
from pdstream.recordings.formats.mcap.reader import open_mcap, read_header
from pdstream.recordings.recording import Recording

PART = re.compile(r"(?P<stem>\d{8}T\d{6}Z-[0-9a-f]+-visit)-\d{3,}\.mcap")


class PastVisit(NamedTuple):
    """A recorded visit: its first file, when it began, and the details from its header."""

    path: Path
    began: datetime
    details: dict[str, str | None]


def parts_of(path: Path) -> list[Path]:
    """All the files of the visit that `path` is part of.

    A file that is not named as a visit's part stands alone.
    """
    if not (name := PART.fullmatch(path.name)) or not path.exists():
        return [path]
    return sorted(p for p in path.parent.glob(f"{name['stem']}-*") if PART.fullmatch(p.name))


def open_parts(path: Path) -> Recording:
    parts = [open_mcap(part) for part in parts_of(path)]
    return replace(
        parts[0],
        kinds=tuple(dict.fromkeys(kind for part in parts for kind in part.kinds)),
        messages=lambda: chain.from_iterable(part.messages() for part in parts),
    )


def began_at(path: Path) -> datetime | None:
    with suppress(ValueError):
        if PART.fullmatch(path.name):
            return datetime.strptime(path.name[:16], "%Y%m%dT%H%M%SZ").replace(tzinfo=UTC)
    return None


def past_visits(folder: Path) -> list[PastVisit]:
    """The visits in a folder, newest first. A file whose header cannot be read is skipped."""
    visits = []
    for path in sorted(folder.glob("*-visit-001.mcap"), reverse=True):
        with suppress(InputError):
            if (began := began_at(path)) and (header := read_header(path)) and header.visit:
                visits.append(PastVisit(path, began, header.visit))
    return visits


def date_text(when: datetime) -> str:
    return when.astimezone().strftime("%Y-%m-%d %H:%M")
