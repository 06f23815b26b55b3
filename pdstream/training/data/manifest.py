"""Reads a cohort from a manifest, or from a folder that holds one."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.recordings.layout_file import resolve_layout
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.tables.records import read_records
from pdstream.recordings.text import plain_name
from pdstream.training.data.aliases import COLUMN_ALIASES, find_file, group_named
from pdstream.training.data.cohort import (
    CONTROL,
    GROUPS,
    PD,
    YOUNG_CONTROL,
    Cohort,
    CohortEntry,
    parse_number,
    parse_stage,
)
from pdstream.training.data.physionet import DEMOGRAPHICS, read_physionet_folder

log = logging.getLogger(__name__)
# As a spreadsheet writes one.
ERROR = re.compile("#(N/A|UNCALCULATED|[A-Z/0]+[!?])")
REQUIRED = ("file", "person", "group")


def read_cohort(
    path: Path, positive: str | None = None, options: ReadOptions = DEFAULT_OPTIONS
) -> Cohort:
    """Takes a manifest, a folder that holds one, or PhysioNet's gaitpdb as downloaded."""
    if not path.is_dir():
        return _read_manifest(path, positive, options)
    if manifests := _files_named(path.glob("*"), "manifest"):
        return _read_manifest(manifests[0], positive, options)
    # PhysioNet's zip file, and its wget command, each put the files a few folders down.
    tables = list(
        {t.parent: t for t in _files_named(path.rglob("*"), "demographics")[::-1]}.values()
    )
    if len(tables) != 1:
        raise InputError(
            f"{path}: no manifest.csv, and {len(tables)} files named {DEMOGRAPHICS}. "
            "Name a manifest, or one PhysioNet folder."
        )
    if positive not in (None, PD):
        raise InputError(f"--positive {positive}: the patients of {path} are the group 'pd'.")
    return read_physionet_folder(tables[0])


def read_cohorts(paths: Sequence[Path], positive: str | None, options: ReadOptions) -> Cohort:
    """Reads several cohorts as one.

    A name is one person in all of them. A row with no site takes its manifest's folder.
    """
    cohorts = [read_cohort(path, positive, options) for path in paths]
    if len(cohorts) == 1:
        return cohorts[0]
    entries: dict[tuple[Path, str], CohortEntry] = {}
    groups: dict[str, str] = {}
    for cohort in cohorts:
        for entry in cohort.entries:
            if groups.setdefault(entry.person, entry.group) != entry.group:
                raise InputError(
                    f"{cohort.source}: {entry.person} is in another group in an earlier manifest. "
                    "Give different people different names."
                )
            if (key := (entry.file.resolve(), entry.modality)) in entries:
                raise InputError(f"{cohort.source}: {entry.file} is in an earlier manifest too.")
            entries[key] = replace(entry, site=entry.site or cohort.source.resolve().parent.name)
    return replace(cohorts[0], entries=list(entries.values()))


def _files_named(files: Iterable[Path], stem: str) -> list[Path]:
    """The tables with that stem. Text comes before workbooks, since it is saved from them."""
    names = [stem + suffix for suffix in (".csv", ".tsv", ".txt", ".xlsx", ".xls")]
    found = [file for file in files if plain_name(file).name in names]
    return sorted(found, key=lambda file: (names.index(plain_name(file).name), file))


def _read_manifest(path: Path, positive: str | None, options: ReadOptions) -> Cohort:
    entries: dict[tuple[Path, str], CohortEntry] = {}
    groups: dict[str, str] = {}
    records = read_records(path, REQUIRED, COLUMN_ALIASES)
    # A group that is named exactly is that group alone, though others have names for patients.
    is_exact = any(row["group"].lower() == (positive or "").lower() for _, row in records)
    patients = positive.lower() if positive and is_exact else group_named(positive or PD)
    if group_named(patients) in (CONTROL, YOUNG_CONTROL):
        raise InputError(f"--positive {positive}: name the group of patients, not the controls.")
    known = {patients: PD, CONTROL: CONTROL, YOUNG_CONTROL: YOUNG_CONTROL}
    for place, row in records:
        if empty := [name for name in REQUIRED if not row[name] or ERROR.fullmatch(row[name])]:
            raise InputError(
                f"{place}: '{empty[0]}' is empty, or an error. Fill it in, or remove the row."
            )
        row["person"] = unicodedata.normalize("NFC", row["person"])
        person, group = row["person"], group_named(row["group"])
        if group == PD and positive and is_exact:
            group = row["group"].lower()
        if group not in known and not positive:
            raise InputError(
                f"{place}: group {row['group']!r}. Use one of: {', '.join(GROUPS)}; or name the "
                "patients' group with --positive."
            )
        if groups.setdefault(person, group) != group:
            raise InputError(f"{place}: {person} is '{group}' here, but '{groups[person]}' above.")
        if group not in known:
            continue
        file = find_file(path.parent, row["file"], place)
        entry = _entry(file, known[group], row, place, options, path.parent)
        if entries.setdefault((file.resolve(), entry.modality), entry) is not entry:
            raise InputError(f"{place}: {row['file']} is listed twice. Remove one row.")
    _warn_of_lookalikes(path, list(groups))
    names = records[0][1] if records else {}
    if "hoehn_yahr" not in names and (
        near := [n for n in names if re.search("yahr|^h_?y(_|$)", n)]
    ):
        log.warning("%s: '%s' is not read. Name the stage's column hoehn_yahr.", path, near[0])
    if not groups:
        raise InputError(f"{path}: no rows below the header.")
    found = sorted(set(groups.values()))
    if positive and patients not in found:
        raise InputError(f"--positive {positive}: the groups of {path} are {', '.join(found)}.")
    for group in sorted(set(found) - set(known)):
        log.warning("%s: the group '%s' is left out; it is not %s.", path, group, patients)
    return Cohort(path, list(entries.values()), patients)


def _warn_of_lookalikes(path: Path, people: list[str]) -> None:
    """Warns of names that are nearly the same.

    One person under two names would be on both sides of a split.
    """
    first: dict[str, str] = {}
    for person in people:
        bare = re.sub(r"(?<!\d)0+|[\s_-]", "", person.casefold())
        if first.setdefault(bare, person) != person:
            log.warning("%s: %r and %r are taken for two people.", path, first[bare], person)


def _entry(
    file: Path, group: str, row: dict[str, str], place: str, options: ReadOptions, folder: Path
) -> CohortEntry:
    rate_hz = parse_number(row.get("rate_hz", ""))
    if row.get("rate_hz") and not rate_hz > 0:
        raise InputError(f"{place}: rate_hz {row['rate_hz']!r} is not a rate. Correct it.")
    stage = parse_stage(row.get("hoehn_yahr", ""), group, place)
    options = replace(options, rate_hz=rate_hz) if rate_hz > 0 else options
    options = _with_sensors(options, row, folder, place)
    return CohortEntry(file, row["person"], group, stage, row.get("site", ""), row, options, place)


def _with_sensors(
    options: ReadOptions, row: dict[str, str], folder: Path, place: str
) -> ReadOptions:
    """The options with a row's layout, make and placement, which come before the command's."""
    layout = row.get("layout")
    try:
        return replace(
            options,
            layout=resolve_layout(layout, folder) if layout else options.layout,
            make=row.get("make") or options.make,
            placement=row.get("placement") or options.placement,
        )
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix('--')}") from error
