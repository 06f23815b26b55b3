"""Reads a C3D file's analog channels, and the vertical force on each of its force plates."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.kinds.insole import FORCE
from pdstream.kinds.labels import label_words, sides_named
from pdstream.recordings.formats.containers import c3d_plates, plates
from pdstream.recordings.formats.containers.assembly import signals_reader
from pdstream.recordings.formats.containers.c3d_plates import ForcePlate
from pdstream.recordings.formats.containers.signals import (
    BLOCK_VALUES,
    Signal,
    SignalBlock,
    SignalFile,
    check_signal_count,
    library_faults,
    listed,
)
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import FileProbe
from pdstream.recordings.tables.units import SCALES, unit_named
from pdstream.recordings.text import open_bytes

SUFFIX, FORMAT = ".c3d", "a C3D file"
KEY, BLOCK_BYTES = 0x50, 512
# The byte that names the processor: Intel, DEC or MIPS.
PROCESSORS = (b"T", b"U", b"V")
# For each type of plate: its count of channels, and those that add up to the vertical force.
PLATE_TYPES = {1: (6, [2]), 2: (6, [2]), 3: (8, [4, 5, 6, 7]), 4: (6, [])}


@cache
def _reader_class() -> Any:
    import c3d

    class HeaderFirstReader(c3d.Reader):  # type: ignore[misc]
        """The library's reader, which takes the header's count of samples in a frame.

        The library divides two rounded rates for that count, and so refuses video rates.
        """

        @property
        def analog_per_frame(self) -> int:
            return int(self.header.analog_per_frame)

        def _check_metadata(self) -> None:
            header = self.header
            values = int(self.analog_used) * self.analog_per_frame
            if (header.point_count, header.analog_count) != (self.point_used, values):
                raise ValueError("its header and its parameters count other channels")
            rate_hz = self.analog_per_frame * self.point_rate
            if values and not np.isclose(rate_hz, self.analog_rate, rtol=1e-3):
                raise ValueError("its header and its parameters give other rates")

    return HeaderFirstReader


@dataclass(frozen=True)
class C3dContents:
    """What a C3D file's parameters say that it holds."""

    analogs: list[Signal]
    plates: list[ForcePlate]
    markers: list[str]


def _texts(reader: Any, name: str, count: int) -> list[str]:
    """A parameter's texts. Past 255, they go on in `LABELS2` and so on."""
    texts: list[str] = []
    for key in (name, *(f"{name}{number}" for number in range(2, 6))):
        if (parameter := reader.get(key)) is not None:
            texts += [str(text).strip(" \0") for text in parameter.string_array.ravel()]
    return (texts + [""] * count)[:count]


def _numbers(reader: Any, name: str) -> Floats:
    """A `FORCE_PLATFORM` parameter's numbers, with the plate as the first index."""
    if (parameter := reader.get(f"FORCE_PLATFORM:{name}")) is None or not parameter.num_elements:
        return np.empty(0)
    parameter.dimensions = parameter.dimensions or [1]
    is_float = parameter.bytes_per_element == 4
    return np.array(parameter.float_array if is_float else parameter.int_array, dtype=float)


def _contents(path: Path, notes: list[str]) -> C3dContents:
    with open_bytes(path) as file, library_faults(path, "the C3D header"):
        reader = _reader_class()(file)
        count = int(reader.analog_used) if reader.analog_per_frame else 0
        check_signal_count(path, count)
        rate_hz = round(float(reader.analog_rate), 3)
        labels, units, descriptions = (
            _texts(reader, f"ANALOG:{name}", count) for name in ("LABELS", "UNITS", "DESCRIPTIONS")
        )
        analogs = [Signal(label, unit, rate_hz) for label, unit in zip(labels, units, strict=True)]
        used = int(_numbers(reader, "USED").sum()) if count else 0
        found = (_plate(reader, at, analogs, descriptions, notes) for at in range(used))
        markers = _texts(reader, "POINT:LABELS", int(reader.point_used))
        return C3dContents(analogs, [plate for plate in found if plate], markers)


def _plate(
    reader: Any, at: int, analogs: list[Signal], descriptions: list[str], notes: list[str]
) -> ForcePlate | None:
    kind = int(_numbers(reader, "TYPE")[at])
    if kind not in PLATE_TYPES:
        notes.append(f"force plate {at + 1} is of type {kind}, and only types 1 to 4 are read.")
        return None
    count, vertical = PLATE_TYPES[kind]
    channels = np.atleast_2d(_numbers(reader, "CHANNEL"))[at, :count].astype(int) - 1
    matrices = _numbers(reader, "CAL_MATRIX")
    is_whole = len(channels) == count and 0 <= min(channels) <= max(channels) < len(analogs)
    if not (is_whole and (vertical or matrices.size)):
        notes.append(f"force plate {at + 1} lacks a channel or its calibration, and is left out.")
        return None
    if vertical:
        units = {place: unit_named(analogs[place].unit) or "" for place in channels[vertical]}
        weights = {int(place): SCALES["force"].get(unit, 1.0) for place, unit in units.items()}
    else:
        # The matrix is stored a column after a column. Its third row gives the vertical force.
        row = matrices.reshape(-1, *matrices.shape[-2:])[at, :count, 2]
        weights = dict(zip(channels.tolist(), row.tolist(), strict=True))
    words = "_".join(label_words(f"{analogs[c].label} {descriptions[c]}") for c in channels[:3])
    sides = sides_named(re.sub(r"(?<![a-z])([lr])(?=f[xyz])", r"\1_", words))
    corners = _numbers(reader, "CORNERS").reshape(-1, 4, 3)
    return ForcePlate(
        number=at + 1,
        channels=channels.tolist(),
        weights=weights,
        corners=corners[at] if at < len(corners) else np.zeros((4, 3)),
        side=sides[0] if len(sides) == 1 else None,
    )


def _blocks(path: Path, notes: list[str]) -> Iterator[tuple[int, Floats, Floats]]:
    """Yields the count of samples before a block, its analog channels, and its markers.

    The markers are `(frames, markers, 3)`, with NaN where one was not seen.
    """
    with open_bytes(path) as file:
        with library_faults(path, "the C3D header"):
            reader = _reader_class()(file)
            frames, done, stated = reader.read_frames(), 0, int(reader.frame_count)
            values = 4 * int(reader.point_used) + int(reader.header.analog_count)
        while True:
            with library_faults(path, f"the C3D data from frame {done + 1:,} on"):
                block = list(islice(frames, max(1, min(2000, BLOCK_VALUES // values))))
                if not block:
                    break
                points = np.array([frame[1] for frame in block], dtype=float)
                analogs = np.hstack([frame[2] for frame in block])
            markers = np.where(points[..., 3:4] < 0, np.nan, points[..., :3])
            yield done * reader.analog_per_frame, analogs, markers
            done += len(block)
        frame_bytes = values * (4 if reader.point_scale < 0 else 2)
        spare_bytes = file.tell() - BLOCK_BYTES * (int(reader.header.data_block) - 1)
    # Writers differ by one in how they count.
    if done + 1 < stated:
        notes.append(f"it is cut after {done:,} of its {stated:,} frames, which are read.")
    elif spare_bytes - done * frame_bytes > max(2 * BLOCK_BYTES, 2 * frame_bytes):
        notes.append(f"data after the {done:,} frames that its header counts is left out.")


def describe_c3d(path: Path, options: ReadOptions) -> list[SignalFile]:
    notes: list[str] = []
    contents = _contents(path, notes)
    if not contents.analogs:
        holds = f"only markers ({listed(contents.markers)})" if contents.markers else "no signals"
        raise InputError(
            f"{path}: {FORMAT} with {holds}. pdstream reads its force plates, insoles and IMUs; "
            "export it with its analog channels."
        )
    rate_hz, count = contents.analogs[0].rate_hz, len(contents.plates)
    of_plates = {channel for plate in contents.plates for channel in plate.channels}
    others = [at for at in range(len(contents.analogs)) if at not in of_plates]
    weights = [plate.weights for plate in contents.plates] + [{at: 1.0} for at in others]
    signals = [Signal(f"plate {plate.number}", FORCE, rate_hz, "") for plate in contents.plates]
    signals += [contents.analogs[at] for at in others]

    def read(places: Sequence[int], markers: Sequence[int] = ()) -> Iterator[SignalBlock]:
        for start, analogs, points in _blocks(path, notes):
            with np.errstate(all="ignore"):
                columns = [[*weights[at].values()] @ analogs[[*weights[at]]] for at in places]
            tracks = points[:, list(markers)].reshape(len(points), -1)
            tracks = tracks.repeat(analogs.shape[1] // len(points), axis=0)
            yield SignalBlock(start / rate_hz, [*columns, *tracks.T])

    if contents.markers:
        notes.append(f"its {len(contents.markers)} markers are not analysed or exported.")
    file = SignalFile(path, FORMAT, signals, read, notes)
    if not (count and 0 < rate_hz < np.inf):
        return [replace(file, fault=" ".join(note for note in notes if "plate" in note))]
    places = range(count)
    blocks = read(places, c3d_plates.foot_markers(contents.markers))
    survey = plates.survey_plates(blocks, rate_hz, count)
    file = plates.upright(file, places, survey)
    if plates.names_insoles(signals, options):
        return [file]
    return [c3d_plates.on_feet(file, contents.plates, survey)]


def _recognise(file: FileProbe) -> bool:
    head = file.head
    if file.suffix == SUFFIX or len(head) <= BLOCK_BYTES:
        return file.suffix == SUFFIX
    # Nearly all have their parameters in the second block.
    return head[:2] == bytes([2, KEY]) and head[BLOCK_BYTES + 3 :].startswith(PROCESSORS)


C3D_READER = signals_reader("C3D", describe_c3d, _recognise, (SUFFIX,))
