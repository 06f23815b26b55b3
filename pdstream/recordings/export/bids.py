"""A recording as Motion-BIDS, with a tracking system for each stream."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import FOOT
from pdstream.kinds.insole import FORCE, INSOLE_KIND, PRESSURE
from pdstream.kinds.registry import find_kind
from pdstream.kinds.soles import TOTAL
from pdstream.recordings.export import bids_dataset, rows
from pdstream.recordings.export.bids_dataset import (
    DERIVED,
    NA,
    BidsEntities,
    BidsLabels,
    add_rows,
    column_descriptions,
    entities_of,
    label,
)
from pdstream.recordings.export.contents import ExportTrack, RecordingContents
from pdstream.recordings.export.folder import ExportFolder
from pdstream.recordings.export.text import (
    TableWriter,
    json_file,
    open_text,
    time_column,
    unique,
    write_rows,
)

# Of n/a, for one stream's gaps: ten hours of both insoles come to 61 million.
MOST_FILLED_CELLS = 2**28
FILL_ROWS = 256
IMU_CHANNEL = re.compile("(?:left_|right_)?(accel|gyro)_([xyz])")
TYPES = ("ACCEL", "ANGACCEL", "GYRO", "JNTANG", "LATENCY", "MAGN", "MISC", "ORNT", "POS", "VEL")
# What the sidecar keeps of a stream under `pdstream`, so that it is read back as it was.
OWN_KEYS = (
    "kind",
    "make",
    "layout",
    "placement",
    "simulated",
    "analysed",
    "gaps",
    "missing_samples",
)
EVENT_COLUMNS = {
    "trial_type": "What happened, such as marker, task_started, gap or stride.",
    "source": "The stream, pipeline or visit that it is about.",
    "value": "A marker's text, a task's name or a warning.",
    "details": "The rest of it, as JSON. Its times are on the recording's clock.",
}


class BidsChannel(NamedTuple):
    """One row of a Motion-BIDS `channels.tsv`."""

    name: str
    component: str | None
    type: str
    tracked_point: str | None
    units: str
    description: str | None = None


def write_bids(
    contents: RecordingContents, folder: ExportFolder, file_stem: str, labels: BidsLabels
) -> Iterator[str]:
    tracks = [track for track in contents.tracks if track.count and track.stream.kind != AUDIO.kind]
    if not tracks:
        raise InputError(
            f"{contents.name}: holds no samples of motion, and Motion-BIDS has no place for "
            "sound. Export it with --to wav, csv or xdf."
        )
    entities = entities_of(contents, labels, file_stem, min(track.first_s for track in tracks))
    systems = unique((label(track.source) or "stream" for track in tracks), joint="")
    task = f"{entities.prefix}_task-{entities.task}"
    stems = [
        f"motion/{task}_tracksys-{system}{'Simulated' if track.stream.simulated else ''}"
        for track, system in zip(tracks, systems, strict=True)
    ]
    scans = [_scan(contents, track, stem) for track, stem in zip(tracks, stems, strict=True)]
    subject = {"participant_id": f"sub-{entities.subject}", "code": entities.code}
    _check_sessions(folder, entities)
    bids_dataset.describe_dataset(folder, has_estimates=bool(contents.estimates))
    add_rows(folder, "participants.tsv", [subject], same="code")
    add_rows(folder, f"{entities.folder}/{entities.prefix}_scans.tsv", scans)
    for track, stem in zip(tracks, stems, strict=True):
        _write_system(contents, track, folder, f"{entities.folder}/{stem}", entities)
    if contents.estimates:
        name = f"{DERIVED}/{entities.folder}/motion/{task}_estimates.tsv"
        _write_rows(folder.new(name), rows.estimate_rows(contents))
    yield from _caveats(contents, tracks, entities)


def _check_sessions(folder: ExportFolder, entities: BidsEntities) -> None:
    """Refuses to give a subject recordings both with and without sessions, as BIDS does."""
    subject = folder.out / f"sub-{entities.subject}"
    if any(subject.glob("motion" if entities.session else "ses-*")):
        cure = "Give another --subject" if entities.session else "Give this one a --session"
        has = "no sessions" if entities.session else "sessions"
        raise InputError(f"{subject}: its recordings have {has}, unlike this one. {cure}.")


def _caveats(
    contents: RecordingContents, tracks: list[ExportTrack], entities: BidsEntities
) -> Iterator[str]:
    if entities.code and not (contents.header.visit or {}).get("participant"):
        yield f"it names no participant, so it is sub-{entities.subject}. Choose with --subject."
    for track in contents.tracks:
        if track not in tracks:
            cause = (
                "Motion-BIDS has no place for sound; --to wav has" if track.count else "it is empty"
            )
            yield f"{track.source} is left out: {cause}."
        elif track.xdf:
            yield f"pdstream does not know the channels of {track.source}, so they are MISC."
        if track in tracks and track.gaps:
            yield f"{track.gaps_text}, written as rows of {NA}."
    if contents.header.config:
        yield "BIDS has no place for the daemon's configuration; --to csv and xdf keep it."


def _write_system(
    contents: RecordingContents,
    track: ExportTrack,
    folder: ExportFolder,
    stem: str,
    entities: BidsEntities,
) -> None:
    channels = _channels(track)
    if track.missing * len(channels) > MOST_FILLED_CELLS:
        raise InputError(
            f"{contents.name}: the gaps of {track.source} would be {track.missing:,} rows of "
            f"{NA}. Export it with --to csv or xdf."
        )
    with open_text(folder.new(f"{stem}_motion.tsv")) as file:
        table, last_s = TableWriter(file, "\t", NA), 0.0
        for _, times_s, values, missing in contents.runs(track):
            latencies_s = times_s - track.first_s
            # Most readers count rows and ignore the latency, so a gap needs rows of its own.
            for start in range(0, missing, FILL_ROWS):
                shares = (1 + np.arange(start, min(missing, start + FILL_ROWS))) / (missing + 1)
                nothing = np.full((len(shares), values.shape[1]), np.nan)
                table.numbers(nothing, time_column(last_s + shares * (latencies_s[0] - last_s)))
            table.numbers(values, time_column(latencies_s))
            last_s = latencies_s[-1]
    folder.new(f"{stem}_motion.json").write_bytes(json_file(_sidecar(contents, track, entities)))
    _write_rows(folder.new(f"{stem}_channels.tsv"), [BidsChannel._fields, *channels])
    if contents.events:
        # One for each system, since an onset counts from its own file's first sample.
        events = rows.event_rows(contents, track.first_s)
        names = ["onset", "duration", *EVENT_COLUMNS]
        _write_rows(folder.new(f"{stem}_events.tsv"), chain([names], events))
        folder.new(f"{stem}_events.json").write_bytes(json_file(column_descriptions(EVENT_COLUMNS)))


def _channels(track: ExportTrack) -> list[BidsChannel]:
    kind, channels = None if track.xdf else find_kind(track.stream.kind), []
    names = unique(track.stream.channels, taken=["latency"])
    for name, unit in zip(names, track.stream.units, strict=True):
        point = kind.tracked_point if kind else None
        if kind and kind.is_per_foot:
            part = track.stream.placement or FOOT
            point = next((f"{foot}_{part}" for foot in FEET if name.startswith(f"{foot}_")), None)
        if kind and (signal := IMU_CHANNEL.fullmatch(name)):
            channel = BidsChannel(
                name, signal[2], signal[1].upper(), point, unit, "On the sensor's axes"
            )
        elif kind is INSOLE_KIND:
            channel = BidsChannel(name, None, "MISC", point, unit, _load_description(name, unit))
        elif point and name in ("x", "y"):
            channel = BidsChannel(name, name, "POS", point, unit)
        else:
            channel = BidsChannel(name, None, "MISC", point, unit)
        channels.append(channel)
    return [*channels, BidsChannel("latency", None, "LATENCY", None, "s", "After the first sample")]


def _load_description(name: str, unit: str) -> str:
    quantity = {FORCE: "Force", PRESSURE: "Pressure"}.get(unit, "Uncalibrated load")
    where = "the whole foot" if name.endswith(f"_{TOTAL}") else "one sensor of the insole"
    return f"{quantity} under {where}"


def _sidecar(
    contents: RecordingContents, track: ExportTrack, entities: BidsEntities
) -> dict[str, Any]:
    channels, stream, header = _channels(track), track.stream, contents.header
    counts, span_s = Counter(channel.type for channel in channels), track.last_s - track.first_s
    periods = track.count + track.missing - 1
    effective_hz = round(periods / span_s, 6) if periods and span_s > 0 else stream.rate_hz
    uneven = "Its samples come unevenly, so the rate is a mean: use the latency channel."
    return {
        "TaskName": entities.task_name,
        "SamplingFrequency": stream.rate_hz or effective_hz,
        "SamplingFrequencyEffective": effective_hz,
        "RecordingDuration": round(span_s, 6),
        "RecordingType": "continuous" if track.is_even else "discontinuous",
        "MissingValues": NA,
        "TrackingSystemName": track.source,
        **({"ManufacturersModelName": stream.make} if stream.make else {}),
        "SoftwareVersions": f"pdstream {header.pdstream_version or version('pdstream')}",
        "MotionChannelCount": len(channels),
        **{f"{name}ChannelCount": counts[name] for name in TYPES},
        "TrackedPointsCount": len({channel.tracked_point for channel in channels} - {None}),
        **({} if track.is_even else {"Comments": uneven}),
        "Simulated": stream.simulated,
        "pdstream": {
            "first_sample_s": track.first_s,
            "visit": header.visit,
            "device": header.devices.get(track.source),
            "models": {name: model.sha256 for name, model in header.models.items()},
            **{key: value for key, value in rows.track_metadata(track).items() if key in OWN_KEYS},
        },
    }


def _scan(contents: RecordingContents, track: ExportTrack, stem: str) -> dict[str, Any]:
    date = rows.date_of(contents, track.first_s)
    return {
        "filename": f"{stem}_motion.tsv",
        "acq_time": date and f"{date:%Y-%m-%dT%H:%M:%S.%f}Z",
        "simulated": track.stream.simulated,
        "medication": (contents.header.visit or {}).get("medication"),
    }


def _write_rows(path: Path, all_rows: Iterable[Iterable[Any]]) -> None:
    write_rows(path, all_rows, "\t", NA)
