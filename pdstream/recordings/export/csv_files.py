"""A table for each stream, one of events and one of estimates, and JSON that describes them."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from pdstream.recordings.export import rows
from pdstream.recordings.export.contents import RecordingContents
from pdstream.recordings.export.folder import ExportFolder
from pdstream.recordings.export.text import (
    LONGEST_NAME,
    TableWriter,
    ascii_words,
    json_file,
    open_text,
    time_column,
    unique,
    write_rows,
)

EVENT_COLUMNS = ["time_s", "duration_s", "event", "source", "text", "details"]


def write_csv(contents: RecordingContents, folder: ExportFolder, stem: str) -> Iterator[str]:
    about, streams = folder.new(f"{stem}.json"), []
    for track, name in zip(contents.tracks, track_names(contents), strict=True):
        with open_text(folder.new(file_name := f"{stem}_{name}.csv")) as file:
            table, stream = TableWriter(file, ",", ""), track.stream
            channels = unique(stream.channels, taken=["time", "time_s"])
            headed = zip(channels, stream.units, strict=True)
            table.row(["time_s", *(f"{name} [{unit}]" if unit else name for name, unit in headed)])
            for run in contents.runs(track):
                table.numbers(time_column(run.times_s), run.values)
        streams.append({"file": file_name, **rows.track_metadata(track)})
        if track.gaps:
            yield f"{track.gaps_text}, where time_s jumps; see the events."
    if contents.events:
        write_events(contents, folder.new(f"{stem}_events.csv"))
    if contents.estimates:
        write_rows(folder.new(f"{stem}_estimates.csv"), rows.estimate_rows(contents))
    about.write_bytes(json_file(rows.recording_metadata(contents) | {"streams": streams}))


def write_events(contents: RecordingContents, path: Path) -> None:
    write_rows(path, chain([EVENT_COLUMNS], rows.event_rows(contents)))


def track_names(contents: RecordingContents) -> list[str]:
    names = (
        "_".join(ascii_words(track.source))[:LONGEST_NAME] or "stream" for track in contents.tracks
    )
    return unique(names, taken=["events", "estimates", "wav_events"])
