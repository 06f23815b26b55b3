"""Events and estimates as the rows of a table, and what is known of a recording as a whole."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pdstream.recordings.export.contents import ESTIMATE, EVENT, ExportTrack, RecordingContents
from pdstream.recordings.export.text import TIME_DECIMALS, unique
from pdstream.recordings.formats.xdf.header import TAKE

# The first of these that an event has is its text.
TEXT_KEYS = ("text", "task", "warning", "message")
BEFORE_INTERVAL = ("t", "pipeline", "simulated", "state", "reason", "pd_probability", "severity")
AFTER_INTERVAL = ("scale", "evidence", "notes")


def event_rows(contents: RecordingContents, zero_s: float = 0.0) -> Iterator[list[Any]]:
    """Yields a row for each event: time, duration, name, source, text and other details."""
    for _, time_s, source, body in contents.notes(EVENT):
        if (event := body.pop("event", None)) == TAKE:
            continue
        duration_s = body.pop("duration_s", None)
        if event == "task_started":
            duration_s = contents.task_durations_s.get(time_s)
        is_number = isinstance(duration_s, int | float) and duration_s >= 0
        duration_s = round(duration_s, TIME_DECIMALS) if is_number else None
        text = next((body.pop(key) for key in TEXT_KEYS if body.get(key)), None)
        yield [round(time_s - zero_s, TIME_DECIMALS), duration_s, event, source, text, body]


def estimate_rows(contents: RecordingContents) -> Iterator[list[Any]]:
    """Yields a header, and a row for each estimate.

    What has no column goes to the last, as JSON.
    """
    names = ["time_s", *BEFORE_INTERVAL, "interval_low", "interval_high", *AFTER_INTERVAL]
    yield [*names, *unique(contents.measures, taken=[*names, "details"]), "details"]
    for _, time_s, _, body in contents.notes(ESTIMATE):
        row = [round(time_s, TIME_DECIMALS), *(body.pop(key, None) for key in BEFORE_INTERVAL)]
        is_pair = isinstance(body.get("interval"), list) and len(body["interval"]) == 2
        row += body.pop("interval") if is_pair else [None, None]
        row += [body.pop(key, None) for key in AFTER_INTERVAL]
        measures = body["measures"] if isinstance(body.get("measures"), dict) else {}
        row += [measures.pop(name, None) for name in contents.measures]
        yield [*row, {key: value for key, value in body.items() if value not in (None, {})}]


def date_of(contents: RecordingContents, time_s: float) -> datetime | None:
    if (zero_s := contents.header.clock_zero_unix_s) is not None:
        with suppress(OverflowError, ValueError, OSError):
            return datetime.fromtimestamp(zero_s + time_s, UTC)
    return None


def recording_metadata(contents: RecordingContents) -> dict[str, Any]:
    return {
        "exported_by": f"pdstream {version('pdstream')}",
        "recording": Path(contents.name).name,
        "simulated": contents.simulated,
        **contents.header.model_dump(exclude={"format_version", "kinds"}),
    }


def track_metadata(track: ExportTrack) -> dict[str, Any]:
    return {
        "source": track.source,
        **track.stream.described(),
        **({"xdf": track.xdf} if track.xdf else {}),
        "analysed": track.is_analysed,
        "samples": track.count,
        "gaps": track.gaps if track.is_even else None,
        "missing_samples": track.missing if track.is_even else None,
    }
