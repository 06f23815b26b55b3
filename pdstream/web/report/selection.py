"""Which of the files given make up one person's visits, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.recordings.formats.mcap.reader import is_mcap, read_header
from pdstream.recordings.opening import find_recordings
from pdstream.recordings.options import ReadOptions
from pdstream.scoring.score import find_visits
from pdstream.training.data.physionet import WALK_NAME, walk_task
from pdstream.web.visit_files import began_at, date_text, parts_of

MOST_NAMED_CODES = 5


@dataclass(frozen=True)
class VisitFile:
    """The file or files of one visit, and what is known of it before analysis."""

    path: Path
    participant: str | None = None
    task: str | None = None
    medication: str = "unknown"
    began: datetime | None = None
    # The visit's other loose files, which a fused pipeline takes after this one.
    joined: tuple[Path, ...] = ()

    @property
    def title(self) -> str:
        return date_text(self.began) if self.began else self.file_names

    @property
    def file_names(self) -> str:
        return " + ".join(path.name for path in (self.path, *self.joined))


def select_visits(
    paths: Sequence[Path], participant: str | None, options: ReadOptions
) -> list[VisitFile]:
    """Finds one person's visits among the paths, oldest first.

    Unless every file has a date, they stay in the order given.
    """
    firsts = dict.fromkeys(parts_of(file)[0] for file in find_recordings(paths, options))
    visits = [_described(path) for path in firsts]
    codes = sorted({visit.participant for visit in visits if visit.participant})
    if len(codes) > 1 and not participant:
        listed = ", ".join(codes[:MOST_NAMED_CODES]) + (
            ", …" if len(codes) > MOST_NAMED_CODES else ""
        )
        raise InputError(
            f"these are of {len(codes)} participants ({listed}), and a report is of one. "
            "Choose with --participant."
        )
    if codes and (code := participant or codes[0]):
        if code not in codes:
            raise InputError(f"--participant {code}: none of these recordings has that code.")
        # A daemon's folder also holds what it recorded between visits, which is nobody's.
        visits = [
            v for v in visits if v.participant == code or (not v.participant and v.path in paths)
        ]
    if all(visit.began for visit in visits):
        visits.sort(key=lambda visit: (visit.began, visit.path.name))
    return visits


def join_modalities(
    files: list[VisitFile], pipeline: str | None, options: ReadOptions, *, together: bool
) -> list[VisitFile]:
    """Joins the loose files that `score` would fuse into one visit."""
    if len(files) == 1 or (not together and any(file.began for file in files)):
        return files
    visits = find_visits([file.path for file in files], pipeline, options, together=together)
    if len(visits) > 1:
        return files
    participant = next(filter(None, (file.participant for file in files)), None)
    return [VisitFile(visits[0][0], participant, joined=tuple(visits[0][1:]))]


def _described(path: Path) -> VisitFile:
    if is_mcap(path) and (header := read_header(path)) and (details := header.visit):
        medication = details.get("medication") or "unknown"
        return VisitFile(
            path, details.get("participant"), details.get("task"), medication, began_at(path)
        )
    if (task := walk_task(path)) and (name := WALK_NAME.fullmatch(path.name)):
        return VisitFile(path, name["person"], task if "walk" in task else f"{task} walk")
    return VisitFile(path)
