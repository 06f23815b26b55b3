"""Reads a cohort from a manifest, or from a folder that holds one."""

from pathlib import Path

from pdstream.errors import InputError
from pdstream.training.cohort import GROUPS, Cohort, Entry, parse_stage
from pdstream.training.physionet import DEMOGRAPHICS, read_physionet_folder
from pdstream.training.tables import read_table

REQUIRED = ("file", "person", "group")


def read_cohort(path: Path) -> Cohort:
    """Takes a manifest, a folder with `manifest.csv`, or PhysioNet's gaitpdb as downloaded."""
    if not path.is_dir():
        return _read_manifest(path)
    if (path / "manifest.csv").exists():
        return _read_manifest(path / "manifest.csv")
    # PhysioNet's zip file, and its wget command, each put the files a few folders down.
    tables = sorted(path.rglob(DEMOGRAPHICS))
    if len(tables) != 1:
        raise InputError(
            f"{path}: no manifest.csv, and {len(tables)} files named {DEMOGRAPHICS}. "
            "Name a manifest, or one PhysioNet folder."
        )
    return read_physionet_folder(tables[0].parent)


def _read_manifest(path: Path) -> Cohort:
    entries: dict[Path, Entry] = {}
    groups: dict[str, str] = {}
    for place, row in read_table(path, REQUIRED):
        if empty := [name for name in REQUIRED if not row[name]]:
            raise InputError(f"{place}: '{empty[0]}' is empty. Fill it in, or remove the row.")
        file = path.parent / row["file"].replace("\\", "/")
        person, group = row["person"], row["group"].lower()
        if group not in GROUPS:
            raise InputError(f"{place}: group {row['group']!r}. Use one of: {', '.join(GROUPS)}.")
        if groups.setdefault(person, group) != group:
            raise InputError(f"{place}: {person} is '{group}' here, but '{groups[person]}' above.")
        if not file.is_file():
            raise InputError(f"{place}: there is no file {file}. Paths start at the manifest.")
        if file.resolve() in entries:
            raise InputError(f"{place}: {row['file']} is listed twice. Remove one row.")
        stage = parse_stage(row.get("hoehn_yahr", ""), group, place)
        entries[file.resolve()] = Entry(file, person, group, stage, row.get("site", ""))
    if not entries:
        raise InputError(f"{path}: no rows below the header.")
    return Cohort(path, list(entries.values()))
