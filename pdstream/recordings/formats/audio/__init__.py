"""Sound files. Their decoders take a while to load, so that waits until one is read."""

from pathlib import Path

from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import BY_NAME, BY_SHAPE, CERTAIN, FileProbe, Reader
from pdstream.recordings.recording import Recording

MAGICS = (b"fLaC", b"OggS", b"ID3\2", b"ID3\3", b"ID3\4")
SUFFIXES = (".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".m4a")
# Those of an MP4 file that holds only sound. Android gives it a video's, and then its name tells.
M4A_BRANDS = (b"M4A ", b"M4B ")
RESAMPLED = "its sound is exported as pdstream hears it: one channel, at 16 kHz."


def _recognise(file: FileProbe) -> float:
    if file.head.startswith(MAGICS) or file.head[8:12] == b"WAVE":
        return CERTAIN
    if file.head[4:8] == b"ftyp":
        return CERTAIN if file.head[8:12] in M4A_BRANDS or file.suffix == ".m4a" else 0
    # Eleven bits of sync, and layer III.
    is_mp3_frame = int.from_bytes(file.head[:2], "big") & 0xFFE6 == 0xFFE2
    # An MP3 with no tag has only its encoder's mark to tell it from signed counts.
    if is_mp3_frame and (b"Xing" in file.head or b"Info" in file.head) and not file.table:
        return BY_SHAPE
    return BY_NAME if is_mp3_frame or file.suffix in SUFFIXES else 0


def _read(path: Path, _options: ReadOptions) -> Recording:
    from pdstream.recordings.formats.audio.decoding import open_audio

    return open_audio(path)


def _export_caveats(path: Path) -> list[str]:
    from pdstream.recordings.formats.audio.decoding import is_mono_16_khz

    return [] if is_mono_16_khz(path) else [RESAMPLED]


AUDIO_READER = Reader(
    name="WAV, FLAC, OGG, MP3, M4A",
    read_recording=_read,
    suffixes=SUFFIXES,
    recognise=_recognise,
    export_caveats=_export_caveats,
)
