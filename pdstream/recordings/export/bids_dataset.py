"""Where a recording goes in a BIDS data set, and the shared files, which an export only adds to."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pdstream.core.errors import InputError
from pdstream.recordings.export.contents import RecordingContents
from pdstream.recordings.export.folder import ExportFolder
from pdstream.recordings.export.rows import date_of
from pdstream.recordings.export.text import LONGEST_NAME, TableWriter, ascii_words, json_file

# Three of them share a file's name, which may have 255 bytes.
LONGEST_LABEL = 40
NO_TASK = "unnamed"
BIDS_VERSION = "1.10.1"
NA = "n/a"
DERIVED = "derivatives/pdstream"
README = """\
Recordings of body-worn sensors, a pen and a camera, exported by pdstream as Motion-BIDS.

BIDS has no channel type for force, so an insole's channels are MISC, in their own units.
The last channel, latency, is each sample's time in seconds after the file's first.
Where samples were lost, rows of n/a stand in for them, and the events list the gap.
A tracking system whose name ends in "Simulated" holds no person's data.
Estimates are under derivatives/pdstream. They come from a research instrument, and are no
diagnosis. Unless an estimate's state is ok, its numbers are n/a.
"""
COLUMNS = {
    "participants": {"code": "The participant's code, as it was typed, or else a file's name."},
    "scans": {
        "simulated": "Whether a simulator made the data.",
        "medication": "The participant's state of medication: on, off, none or unknown.",
    },
}


@dataclass(frozen=True)
class BidsLabels:
    """The BIDS labels that the user gave with --subject, --session and --task."""

    subject: str | None = None
    session: str | None = None
    task: str | None = None

    def __post_init__(self) -> None:
        for name, text in vars(self).items():
            if text is not None and (
                not text or ascii_words(text) != [text] or text[LONGEST_LABEL:]
            ):
                raise InputError(
                    f"--{name} {text[:LONGEST_NAME]!r}: a BIDS label is up to {LONGEST_LABEL} "
                    "plain letters and digits. Leave out the rest."
                )


@dataclass(frozen=True)
class BidsEntities:
    """The subject, session and task that name a recording's files in a BIDS data set."""

    subject: str
    session: str | None
    task: str
    # What the subject's label was made from, unless the user chose it.
    code: str | None
    task_name: str

    @property
    def folder(self) -> str:
        return "/".join(self._entities)

    @property
    def prefix(self) -> str:
        return "_".join(self._entities)

    @property
    def _entities(self) -> list[str]:
        return [f"sub-{self.subject}", *([f"ses-{self.session}"] if self.session else [])]


def entities_of(
    contents: RecordingContents, labels: BidsLabels, file_stem: str, start_s: float
) -> BidsEntities:
    """Chooses a recording's subject, session and task.

    A visit's date is its session, so that a person's visits never clash.
    """
    visit = contents.header.visit or {}
    code, task_name = visit.get("participant") or file_stem, visit.get("task") or NO_TASK
    if not (subject := labels.subject or label(code)):
        raise InputError(
            f"{contents.name}: {code[:LONGEST_NAME]!r} has no plain letter or digit to make a "
            "BIDS label of. Give one with --subject."
        )
    date = date_of(contents, start_s)
    return BidsEntities(
        subject,
        labels.session or (f"{date:%Y%m%dT%H%M%S}" if date else None),
        labels.task or label(task_name) or NO_TASK,
        None if labels.subject else code,
        labels.task or task_name,
    )


def label(text: str) -> str:
    r"""Makes a BIDS label, of letters and digits only, from any text.

    >>> label("P-017"), label("4 \N{MULTIPLICATION SIGN} 10 m walk"), label("egait_left")
    ('P017', '4x10MWalk', 'egaitLeft')
    """
    first, *others = ascii_words(
        text.replace("\N{MULTIPLICATION SIGN}", "x").replace(" x ", "x")
    ) or [""]
    return "".join([first, *(word[0].upper() + word[1:] for word in others)])[:LONGEST_LABEL]


def describe_dataset(folder: ExportFolder, *, has_estimates: bool) -> None:
    maker = [{"Name": "pdstream", "Version": version("pdstream")}]
    about = {"BIDSVersion": BIDS_VERSION, "GeneratedBy": maker}
    files = {
        "dataset_description.json": {"Name": "pdstream recordings", "DatasetType": "raw", **about},
        **{f"{table}.json": column_descriptions(columns) for table, columns in COLUMNS.items()},
    }
    if has_estimates:
        derived = {"Name": "pdstream estimates", "DatasetType": "derivative", **about}
        files[f"{DERIVED}/dataset_description.json"] = derived
    for name, content in files.items():
        _create_if_missing(folder, name, json_file(content))
    if not any(folder.out.glob("README*")):
        _create_if_missing(folder, "README", README.encode())


def column_descriptions(columns: Mapping[str, str]) -> dict[str, Any]:
    return {name: {"Description": text} for name, text in columns.items()}


def add_rows(
    folder: ExportFolder, name: str, rows: Sequence[Mapping[str, Any]], same: str = ""
) -> None:
    """Adds rows to a shared table, whose key is a row's first cell.

    Where the key is there already, the column `same` must agree.
    """
    folder.extend(name, lambda held: _with_rows(folder.out / name, held, rows, same))


def _create_if_missing(folder: ExportFolder, name: str, content: bytes) -> None:
    folder.extend(name, lambda held: content if held is None else held)


def _with_rows(
    path: Path, held: bytes | None, rows: Sequence[Mapping[str, Any]], same: str
) -> bytes:
    key = next(iter(rows[0]))
    held = held or _lines([list(rows[0])]).encode()
    try:
        reader = csv.DictReader(io.StringIO(held.decode("utf-8-sig"), newline=""), delimiter="\t")
        columns = reader.fieldnames or ()
        known = {row[key].lower(): row for row in reader}
    except (ValueError, KeyError, AttributeError, csv.Error):
        columns = ()
    if key not in columns:
        raise InputError(f"{path}: not a table in UTF-8 with the column {key}. Repair it.")
    added = []
    for row in rows:
        if not (found := known.get(row[key].lower())):
            added.append([row.get(column) for column in columns])
            continue
        [[own]] = csv.reader([_lines([[row.get(same)]])], delimiter="\t")
        is_other = own != NA and found.get(same) not in (None, NA, own)
        if is_other or found[key] != row[key]:
            raise InputError(
                f"{path}: {found[key]} stands for {found.get(same) or 'another'!r} there, who may "
                f"not be this one. Give --subject: {found[key].removeprefix('sub-')} if they are "
                "the same, and another label if not."
            )
    ending = "\r\n" if b"\r\n" in held else "\n"
    text = ("\n" if added and not held.endswith(b"\n") else "") + _lines(added)
    return held + text.replace("\n", ending).encode(errors="replace")


def _lines(rows: list[list[Any]]) -> str:
    table = TableWriter(text := io.StringIO(), "\t", NA)
    for row in rows:
        table.row(row)
    return text.getvalue()
