"""Reads the text exports of Novel's Pedar: each cell's pressure (.asc), or the forces (.fgt)."""

import re
from pathlib import Path

import numpy as np

from pdstream.core.frames import FEET
from pdstream.kinds.insole import FORCE, PRESSURE, insole_stream
from pdstream.kinds.layouts import LAYOUTS
from pdstream.kinds.soles import TOTAL, numbered
from pdstream.recordings.formats.insole.vendors.text_export import (
    TextExport,
    find_export,
    head_has,
    scale_to,
    split_label,
)
from pdstream.recordings.formats.insole.vendors.tracks import (
    UNKNOWN_HZ,
    TrackPair,
    joined_recording,
)
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import Reader
from pdstream.recordings.recording import Recording

MAKE = "pedar"
FORM = "a Novel Pedar export"
SIGNATURE = rb"time per frame ?\[secs\]|file name:[^\n]*\.sol\b"
NAMES_ROW = r'^[\s",;]*time ?\[\w+\](?!:)'
CELLS = numbered(len(LAYOUTS[MAKE]))
FORCE_TABLE_NAME = re.compile(r"(?:(left|right)_)?(force|x|y)", re.IGNORECASE)


def _pressures(export: TextExport) -> TrackPair:
    """The cells of an .asc file. Its masks say which feet it holds, the left first."""
    head, count = "".join(export.above), len(export.labels) - 1
    masks = {
        foot: re.findall(r"\d+", found[1])
        for foot in FEET
        if (found := re.search(f"{foot} insole:(.*)", head, re.IGNORECASE))
    }
    if not masks and count != len(FEET) * len(CELLS):
        raise export.error(
            f"of {count} sensors that names no insole, as that of a pliance mat does. pdstream "
            f"takes Pedar insoles, with {len(CELLS)} cells a foot."
        )
    feet = list(FEET) if count == len(FEET) * len(CELLS) else [f for f in masks if masks[f]]
    for foot, cells in masks.items():
        if cells and tuple(cells) != CELLS:
            raise export.error(
                f"with {len(cells)} of the {foot} insole's {len(CELLS)} cells, which do not give "
                "the foot's load. Record and export it with no mask."
            )
    if export.labels[1:] not in ([*CELLS] * len(feet), [*numbered(len(CELLS) * len(feet))]):
        raise export.error(
            f"whose {count} columns are not the cells that its masks list. Export it again."
        )
    stated = re.search(r'pressure values in[\s,;"]*([^\s,;"]+)', head, re.IGNORECASE)
    if not stated or (scale := scale_to(PRESSURE, stated[1])) is None:
        raise export.error("that states no known unit of pressure. Export it in kPa.")
    columns = np.arange(1, count + 1).reshape(len(feet), -1).tolist()
    scales = np.full(len(CELLS), scale)
    tracks = {foot: export.track(0, own, scales) for foot, own in zip(feet, columns, strict=True)}
    held = {foot: track for foot, track in tracks.items() if masks.get(foot) != []}
    return TrackPair(insole_stream(UNKNOWN_HZ, CELLS, PRESSURE, make=MAKE, layout=MAKE), held)


def _forces(export: TextExport) -> TrackPair:
    """The forces of an .fgt file, which has a force and a centre of pressure for each foot."""
    names = [FORCE_TABLE_NAME.fullmatch(split_label(label)[0]) for label in export.labels]
    forces = {at: name for at, name in enumerate(names) if name and name[2].lower() == "force"}
    # The line above the names may give the feet.
    sides = [name[1] for name in forces.values() if name[1]] or re.findall(
        "left|right", "".join(export.above[-1:]), re.IGNORECASE
    )
    feet = list(dict.fromkeys(side.lower() for side in sides)) or list(FEET)
    if not all(names[1:]) or len(feet) != len(forces):
        raise export.error(
            "that holds neither each cell's pressure nor each foot's force. Export the .asc or "
            "the .fgt file."
        )
    tracks = {
        foot: export.track(0, [at], export.scales([at], [FORCE]))
        for foot, at in zip(feet, forces, strict=True)
    }
    return TrackPair(insole_stream(UNKNOWN_HZ, [TOTAL], FORCE, make=MAKE), tracks)


def _read(path: Path, options: ReadOptions) -> Recording:
    export = find_export(path, FORM, NAMES_ROW, is_packed=True)
    if "".join(export.labels[1:]).isdecimal():
        return joined_recording(path, FORM, [_pressures(export)], [], options)
    notes = ["not used: the centre of pressure."] if len(export.labels) > 3 else []
    return joined_recording(path, FORM, [_forces(export)], notes, options)


PEDAR_READER = Reader(
    name="Novel Pedar text",
    read_recording=_read,
    recognise=lambda file: head_has(file, SIGNATURE),
    takes_options=True,
    needs_options=lambda _: False,
)
