"""Recognises video files and folders of pictures, and truncated videos, by their headers."""

import re
import struct
from pathlib import Path

from pdstream.recordings.text import first_bytes

VIDEO_SUFFIXES = (
    ".avi",
    ".flv",
    ".m4v",
    ".mkv",
    ".mov",
    ".mp4",
    ".mpeg",
    ".mpg",
    ".mts",
    ".webm",
    ".wmv",
)
PICTURE_SUFFIXES = (".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff")
FEWEST_PICTURES = 10
MATROSKA, SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
MAGICS = (MATROSKA, b"FLV\1", b"\0\0\1\xba", b"\0\0\1\xb3", b"\x30\x26\xb2\x75\x8e\x66")
BITMAP = struct.Struct("<iiHH4s")
BOXES = (b"ftyp", b"moov", b"mdat", b"wide")


def is_video(head: bytes) -> bool:
    # A transport stream has a sync byte in each packet, and a camcorder's puts a time before it.
    is_transport = b"G" * 6 in (head[0::188][:6], head[4::192][:6])
    is_boxed = head[4:8] in BOXES and head[8:11] != b"M4A"
    return head.startswith(MAGICS) or head[8:12] == b"AVI " or is_boxed or is_transport


def pictures_in(folder: Path) -> dict[int, Path]:
    """Returns a clip's pictures by the last number in their names, in order.

    It is empty unless the folder is a clip.
    """
    files = folder.iterdir() if folder.is_dir() else ()
    numbered = [
        (int(numbers[-1]), file)
        for file in files
        if file.suffix.lower() in PICTURE_SUFFIXES and not file.name.startswith(".")
        if (numbers := re.findall(r"\d+", file.stem))
    ]
    pictures = dict(sorted(numbered))
    return pictures if len(pictures) == len(numbered) >= FEWEST_PICTURES else {}


def bitmap_shape(path: Path) -> tuple[int, int] | None:
    """Returns the rows and columns of an AVI of plain 24-bit bitmaps, bottom row first."""
    head = first_bytes(path, 2**16)
    at = head.find(b"strf", head.find(b"vids")) + 12
    if head[8:12] != b"AVI " or not 12 < at <= len(head) - BITMAP.size:
        return None
    columns, rows, _, bits, compression = BITMAP.unpack_from(head, at)
    is_plain = bits == 24 and compression in (bytes(4), b"DIB ", b"RGB ", b"RAW ")
    return (rows, columns) if is_plain and min(rows, columns) > 0 else None


def is_cut(path: Path) -> bool:
    """Whether a video is shorter than its container states. A decoder would give no error."""
    size, end = path.stat().st_size, 0
    with path.open("rb") as file:
        head = file.read(256)
        if head.startswith(MATROSKA) and 0 < (at := head.find(SEGMENT) + 4) < len(head) - 8:
            width = 9 - head[at].bit_length()
            unknown = (1 << 7 * width) - 1
            length = int.from_bytes(head[at : at + width]) & unknown
            return length != unknown and at + width + length > size
        is_riff = head.startswith(b"RIFF")
        while (is_riff or head[4:8] in BOXES) and end + 16 <= size:
            file.seek(end)
            header = file.read(16)
            if is_riff:
                length = 8 + int.from_bytes(header[4:8], "little") if header[:4] == b"RIFF" else 0
            else:
                length = int.from_bytes(header[:4]) if header[4:8].isalnum() else 0
                length = int.from_bytes(header[8:]) if length == 1 else length
            if length < 8:
                break
            end += length
    # Some writers of AVI count the header in.
    return end > size + 8 * is_riff
