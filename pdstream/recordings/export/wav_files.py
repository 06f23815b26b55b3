"""A recording's sound as WAV, with its events and its place in time beside it."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
import soundfile

from pdstream.core.errors import InputError
from pdstream.kinds.audio import AUDIO
from pdstream.recordings.export import rows
from pdstream.recordings.export.contents import ExportTrack, RecordingContents
from pdstream.recordings.export.csv_files import track_names, write_events
from pdstream.recordings.export.folder import ExportFolder
from pdstream.recordings.export.text import json_file

# A longer gap begins a new file.
LONGEST_FILL_S = 10.0
# Many readers take a WAV's length for a signed number of 32 bits.
LARGEST_BYTES = 2**31 - 2**27
MOST_FILES = 10_000
SAMPLE_BYTES, BLOCK_SAMPLES = 4, 2**12


def write_wav(contents: RecordingContents, folder: ExportFolder, stem: str) -> Iterator[str]:
    named = list(zip(contents.tracks, track_names(contents), strict=True))
    sounds = [(track, name) for track, name in named if _is_sound(track)]
    if not sounds:
        kinds = " and ".join(dict.fromkeys(track.stream.kind for track in contents.tracks))
        raise InputError(
            f"{contents.name}: holds {kinds or 'no'} data, and WAV is for sound. Export it with "
            "--to csv, xdf or bids."
        )
    about, files = folder.new(f"{stem}_wav.json"), list[dict[str, Any]]()
    for track, name in sounds:
        yield from _write_sound(contents, track, folder, f"{stem}_{name}", files)
    if contents.events:
        write_events(contents, folder.new(f"{stem}_wav_events.csv"))
    streams = [rows.track_metadata(track) for track, _ in sounds]
    about.write_bytes(
        json_file(rows.recording_metadata(contents) | {"streams": streams, "files": files})
    )
    others = [track.source for track in contents.tracks if not _is_sound(track)]
    if others := others + (["the estimates"] if contents.estimates else []):
        yield f"WAV holds only sound, so these are left out: {', '.join(others)}. CSV holds them."


def _is_sound(track: ExportTrack) -> bool:
    return track.stream.kind == AUDIO.kind and track.is_even and track.count > 0


def _write_sound(
    contents: RecordingContents,
    track: ExportTrack,
    folder: ExportFolder,
    stem: str,
    files: list[dict[str, Any]],
) -> Iterator[str]:
    rate_hz, width = max(1, round(track.stream.rate_hz)), len(track.stream.channels)
    parts, room, non_finite = 0, 0, 0
    with ExitStack() as stack:
        for _, times_s, values, missing in contents.runs(track):
            if missing > LONGEST_FILL_S * rate_hz or missing + len(values) > room:
                if (parts := parts + 1) > MOST_FILES:
                    raise InputError(
                        f"{contents.name}: its sound is in over {MOST_FILES:,} pieces. Export it "
                        "with --to xdf."
                    )
                stack.close()
                name = f"{stem}{f'.{parts:03}' if parts > 1 else ''}.wav"
                files.append({"file": name, "source": track.source, "start_s": float(times_s[0])})
                sound = soundfile.SoundFile(
                    folder.new(name), "w", rate_hz, width, "FLOAT", format="WAV"
                )
                stack.enter_context(sound).comment = _comment(track, float(times_s[0]))
                missing, room = 0, LARGEST_BYTES // (SAMPLE_BYTES * width)
            with np.errstate(all="ignore"):
                samples = values.astype(np.float32)
            non_finite += int((is_bad := ~np.isfinite(samples)).sum())
            samples[is_bad] = 0
            try:
                for start in range(0, missing, BLOCK_SAMPLES):
                    sound.write(np.zeros((min(BLOCK_SAMPLES, missing - start), width), np.float32))
                sound.write(samples)
            except (soundfile.SoundFileError, AssertionError) as error:
                raise OSError(
                    None, "the sound could not be written; the disk may be full"
                ) from error
            room -= missing + len(samples)
    if track.gaps:
        yield (
            f"{track.gaps_text}, which the events list. WAV has none, so those "
            f"of up to {LONGEST_FILL_S:g} s are zeros, and a longer one begins a new file."
        )
    elif parts > 1:
        yield f"{track.source} is too long for one WAV file, and is in {parts}."
    if non_finite:
        yield f"{non_finite} samples of {track.source} are not numbers, and are written as zeros."
    if rate_hz != track.stream.rate_hz:
        yield f"WAV takes whole rates, so {track.stream.rate_hz:g} Hz is written as {rate_hz}."


def _comment(track: ExportTrack, start_s: float) -> str:
    simulated = "Simulated. " if track.stream.simulated else ""
    gaps = " Its gaps are zeros; see the events." if track.gaps else ""
    return f"{simulated}From {start_s:.6f} s of the recording.{gaps}"
