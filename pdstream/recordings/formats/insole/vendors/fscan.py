"""Reads Tekscan F-Scan movies, as .asf or .csv, and pairs the files of the two feet."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path, PureWindowsPath

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.core.kind import UNCALIBRATED
from pdstream.kinds.insole import FORCE, PRESSURE, insole_stream
from pdstream.kinds.layouts import sites_text
from pdstream.kinds.soles import KPA_CM2_TO_N, numbered
from pdstream.recordings.formats.imu.file_names import side
from pdstream.recordings.formats.insole.vendors.fscan_grid import (
    PooledSole,
    foot_drawn,
    pooled_sole,
)
from pdstream.recordings.formats.insole.vendors.tekscan_movie import TekscanMovie, read_movie
from pdstream.recordings.formats.insole.vendors.text_export import head_has, scale_to
from pdstream.recordings.formats.insole.vendors.tracks import (
    Report,
    Sample,
    Track,
    TrackPair,
    joined_recording,
)
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.sample_times import round_rate

MAKE = "fscan"
FORM = "a Tekscan F-Scan export"
SIGNATURE = rb"(?s)DATA_TYPE\W.*\b(SENSOR_TYPE|SECONDS_PER_FRAME|Tekscan)\b"
# F-Scan's sensors are the models from 3000 on, and have this grid.
INSOLE_TYPES, INSOLE_SHAPE = r"F-?SCAN.*|30\d\d\w*", (60, 21)
# Tekscan ends a movie's name with L or R, and adds _M to its CSV.
LAST_LETTER = re.compile(r"([LR])((?:_M)?(?:\.\w+)?(?:\.gz)?)$")
AREAS_CM2 = {"mm": 0.01, "cm": 1.0, "ce": 1.0, "in": 6.4516, "m2": 1e4}
# Where Tekscan's words are not those of other tables.
FORCES_N = {"pounds": 4.4482216, "grams": 0.00980665}
TIME_OF_DAY = re.compile(r"\b(\d\d?):(\d\d):(\d\d)")
MOST_APART_S = 2
UNPAIRED = "no file of the other foot. To pair two files, name them alike but for L and R."


def _named_foot(path: Path) -> tuple[str, Path] | None:
    """The foot that a file's name gives, and the other foot's file.

    >>> [_named_foot(Path(name))[1].name for name in ("R2walkL_M.csv", "left_TRIAL.asf")]
    ['R2walkR_M.csv', 'right_TRIAL.asf']
    """
    if last := LAST_LETTER.search(path.name):
        stem, is_right = path.name[: last.start()], last[1] == "R"
        other = path.with_name(f"{stem}{'L' if is_right else 'R'}{last[2]}")
        # After another capital, it may be a word's last letter.
        if not stem[-1:].isupper() or _existing(other):
            return FEET[is_right], other
    return side(path)


def _existing(path: Path) -> Path | None:
    names = (path.name, f"{path.name}.gz", path.name.removesuffix(".gz"))
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def _files(path: Path) -> dict[str, Path]:
    """A walk's files by foot, left first. It is empty if the name gives no foot."""
    if not (named := _named_foot(path)):
        return {}
    foot, other = named[0], _existing(named[1])
    return {each: file for each in FEET if (file := path if each == foot else other)}


def _insole_movie(path: Path) -> TekscanMovie:
    movie = read_movie(path)
    sensor, (rows, columns) = movie.header.get("SENSOR_TYPE", ""), movie.shape
    if not re.fullmatch(INSOLE_TYPES, sensor, re.IGNORECASE) and movie.shape != INSOLE_SHAPE:
        raise movie.error(
            f"of the sensor {sensor[:30]!r}, with {rows} by {columns} cells, which is no insole. "
            "Of Tekscan's sensors, pdstream takes F-Scan."
        )
    if rows < columns:
        raise movie.error("whose insole lies on its side. Export it with no rotation.")
    return movie


def _movies(path: Path) -> dict[str, TekscanMovie]:
    if not (files := _files(path)):
        movie = _insole_movie(path)
        # The header keeps the name that the movie was recorded under.
        recorded = LAST_LETTER.search(PureWindowsPath(movie.header.get("FILENAME", "")).name)
        foot = FEET[recorded[1] == "R"] if recorded else foot_drawn(movie.outline)
        return {foot or FEET[0]: movie}
    movies = {foot: _insole_movie(file) for foot, file in files.items()}
    if len(movies) > 1:
        _check_pair(*movies.values())
    return movies


def _check_pair(left: TekscanMovie, right: TekscanMovie) -> None:
    clocks = [TIME_OF_DAY.search(movie.header.get("TIME", "")) for movie in (left, right)]
    starts_s = [3600 * int(each[1]) + 60 * int(each[2]) + int(each[3]) for each in clocks if each]
    rates_hz = [round_rate(1 / movie.number("SECONDS_PER_FRAME")) for movie in (left, right)]
    differences = {
        "grid": left.shape != right.shape,
        "rate": rates_hz[0] != rates_hz[1],
        "calibration": _unit(left)[0] != _unit(right)[0],
        "time of recording": bool(starts_s) and max(starts_s) - min(starts_s) > MOST_APART_S,
    }
    if what := next((what for what, differs in differences.items() if differs), None):
        raise InputError(
            f"{left.path}: {FORM} with another {what} than {right.path.name}. Export both feet of "
            "one walk alike, or rename a file to read it alone."
        )


def _cell_cm2(movie: TekscanMovie) -> float:
    """A cell's area, or zero if the header does not give it."""
    unit = re.search(r"\d\W*(mm|cm|ce|in|m2)", movie.header.get("SENSEL_AREA", ""))
    return movie.number("SENSEL_AREA") * AREAS_CM2[unit[1]] if unit else 0.0


def _unit(movie: TekscanMovie) -> tuple[str, float]:
    """The stream's unit, and the factor from a cell's value. It is a force, as those add up."""
    stated = movie.header.get("UNITS", "")
    if stated.lower().startswith("raw"):
        return UNCALIBRATED, 1.0
    if to_kpa := scale_to(PRESSURE, stated):
        area_cm2 = _cell_cm2(movie)
        return (FORCE, to_kpa * area_cm2 * KPA_CM2_TO_N) if area_cm2 else (UNCALIBRATED, to_kpa)
    if to_n := scale_to(FORCE, stated) or FORCES_N.get(stated.lower()):
        return FORCE, to_n
    raise movie.error(f"in the unknown unit {stated[:20]!r}. Export it in kPa, in N or raw.")


def _sole(movies: Mapping[str, TekscanMovie]) -> PooledSole:
    first = next(iter(movies.values()))
    has_spacings = {"ROW_SPACING", "COL_SPACING"} <= first.header.keys()
    aspect = first.number("COL_SPACING") / first.number("ROW_SPACING") if has_spacings else 1.0
    return pooled_sole({foot: m.outline for foot, m in movies.items()}, aspect, _cell_cm2(first))


def _track(movie: TekscanMovie, foot: str, sole: PooledSole) -> Track:
    scale = _unit(movie)[1]

    def samples(report: Report) -> Iterator[Sample]:
        for line, time_s, cells in movie.samples(report):
            sums = np.bincount(sole.sensor_of_cell[foot], cells, len(sole.sites))
            yield Sample(line, time_s, sums * scale)

    return Track(movie.path, samples)


def _read(path: Path, options: ReadOptions) -> Recording:
    movies = _movies(path)
    sole, first = _sole(movies), next(iter(movies.values()))
    stream = insole_stream(
        round_rate(1 / first.number("SECONDS_PER_FRAME")),
        numbered(len(sole.sites)),
        _unit(first)[0],
        make=MAKE,
        layout=sites_text(sole.sites),
    )
    tracks = {foot: _track(movie, foot, sole) for foot, movie in movies.items()}
    notes = [] if len(movies) > 1 else [UNPAIRED]
    return joined_recording(path, FORM, [TrackPair(stream, tracks)], notes, options)


def _export_caveats(path: Path) -> list[str]:
    rows, columns = _sole(_movies(path)).pool
    if rows == columns == 1:
        return []
    return [
        f"its cells are summed in blocks of {rows} along the foot by {columns} across, to fit the "
        "limit of 1,024 channels. Each foot's total force is exact."
    ]


FSCAN_READER = Reader(
    name="Tekscan F-Scan text",
    read_recording=_read,
    recognise=lambda file: head_has(file, SIGNATURE),
    source_files=lambda path, _: [*_files(path).values()] or [path],
    takes_options=True,
    needs_options=lambda _: False,
    pairs_feet=True,
    export_caveats=_export_caveats,
)
