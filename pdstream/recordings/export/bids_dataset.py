"""The files of a BIDS data set that all its recordings share. An export only adds to them."""

import csv
import io
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pdstream.errors import InputError
from pdstream.recordings.export.folder import ExportFolder
from pdstream.recordings.export.text import TableWriter, json_file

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
