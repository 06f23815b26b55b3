"""PhysioNet's "Gait in Parkinson's Disease" (gaitpdb), read as it is published."""

import hashlib
import re
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.recordings.tables.records import read_records
from pdstream.training.data.aliases import group_named
from pdstream.training.data.cohort import CONTROL, PD, Cohort, CohortEntry, parse_stage

URL = "https://physionet.org/files/gaitpdb/1.0.0/"
CHECKSUMS = "SHA256SUMS.txt"
CHECKSUMS_SHA256 = "44903ce52d5428ba218a9cdfd60d5646ab6674df4926233c756ae7c3c7cd50ec"
DEMOGRAPHICS = "demographics.txt"
CREDIT = (
    "Hausdorff and others, Gait in Parkinson's Disease 1.0.0, PhysioNet, doi 10.13026/C24H3N, "
    "under the Open Data Commons Attribution License 1.0. The labels are its authors'."
)
WALK_NAME = re.compile(
    r"(?P<person>(?P<study>[A-Z][a-z])(?P<group>Pt|Co)\d+)_(?P<walk>\d+)\.txt(\.gz)?"
)
GROUP_MARKS = {"1": "Pt", PD: "Pt", "2": "Co", CONTROL: "Co"}
# Only the Ga study repeats its usual walk. The Ju study's later walks are other conditions.
GA_TASKS = {"01": "usual", "02": "usual", "10": "dual-task"}


def read_physionet_folder(demographics: Path) -> Cohort:
    folder, rows = demographics.parent, {}
    for place, row in read_records(demographics, ("study", "group", "subjnum", "hoehnyahr")):
        # One id is mistyped in the table, so ids are rebuilt from the other columns.
        group = GROUP_MARKS.get(group_named(row["group"]), row["group"])
        rows[f"{row['study']}{group}{row['subjnum'].zfill(2)}"] = place, row
    entries = {}
    for file in sorted(folder.iterdir()):
        if not (name := WALK_NAME.fullmatch(file.name)):
            continue
        if name["person"] not in rows:
            raise InputError(f"{demographics}: no row for {file.name}. Fetch it again.")
        place, row = rows[name["person"]]
        group = PD if name["group"] == "Pt" else CONTROL
        stage = parse_stage(row["hoehnyahr"], group, place)
        # Keyed so that a walk and its gzipped copy count once.
        entries[file.name.split(".")[0]] = CohortEntry(
            file, name["person"], group, stage, name["study"], _cells(row), place=place
        )
    if not entries:
        raise InputError(f"{folder}: no walks, such as GaPt03_01.txt. Run: pdstream fetch gaitpdb")
    return Cohort(folder, list(entries.values()))


def _cells(row: dict[str, str]) -> dict[str, str]:
    """A row's demographics, under the names that a manifest gives them."""
    names = {"age": "age", "sex": "gender", "updrs_motor": "updrsm"}
    return {name: row.get(column, "") for name, column in names.items()}


def walk_task(file: Path) -> str | None:
    """The task of a walk, or None for a file that is not named as PhysioNet's are."""
    if not (name := WALK_NAME.fullmatch(file.name)) or name["study"] not in ("Ga", "Ju", "Si"):
        return None
    tasks = GA_TASKS if name["study"] == "Ga" else {"01": "usual"}
    return tasks.get(name["walk"], f"walk {name['walk']}")


def is_gaitpdb(cohort: Cohort) -> bool:
    """Whether every recording is one that PhysioNet's own checksum list names."""
    checksums = cohort.entries[0].file.parent / CHECKSUMS
    listing = checksums.read_bytes() if checksums.is_file() else b""
    return hashlib.sha256(listing).hexdigest() == CHECKSUMS_SHA256 and all(
        entry.file.name.removesuffix(".gz").encode() in listing.split() for entry in cohort.entries
    )
