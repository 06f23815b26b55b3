"""Recognises video files and folders of pictures, and reads them as a stream of silhouettes."""

import logging
import math
import re
import struct
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.core.arrays import Pixels
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.kinds.video.detections import CHANNELS, KIND, UNITS, PersonDetection
from pdstream.kinds.video.opencv import load_opencv
from pdstream.recordings.reader import HEAD_BYTES, FileProbe, Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.text import first_bytes

log = logging.getLogger(__name__)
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
STREAM = Stream(KIND, IRREGULAR, CHANNELS, UNITS, make="camera")
FRAME_ROWS = 3
SMALLEST_SIDE, LARGEST_ASPECT = 32, 8
# A container's own length may include sound that runs on after the last picture.
SPARE_SHARE, SPARE_S = 0.1, 1.0
Pictures = Iterator[tuple[float, Pixels]]


def is_video(head: bytes) -> bool:
    # A transport stream has a sync byte in each packet, and a camcorder's puts a time before it.
    is_transport = b"G" * 6 in (head[0::188][:6], head[4::192][:6])
    is_boxed = head[4:8] in BOXES and head[8:11] not in (b"M4A", b"M4B")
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


def open_video(path: Path, rate_hz: float | None) -> Recording:
    pictures, pixel_aspect = read_pictures(path, rate_hz)
    return Recording.of_frames(str(path), KIND, lambda: _frames(pictures(), pixel_aspect))


def read_pictures(path: Path, rate_hz: float | None) -> tuple[Callable[[], Pictures], float]:
    """Returns a function that reads BGR pictures and their times, and a pixel's width."""
    cv2 = load_opencv(f"{path}: reading video")
    if path.is_dir():
        if rate_hz is None:
            raise InputError(
                f"{path}: a folder of pictures has no frame rate. Give it with --rate."
            )
        return lambda: _sized(path, _of_folder(path, rate_hz)), 1.0
    capture = _opened(path)
    across, down = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
    aspect = across / down if across > 0 and down > 0 and 0.25 < across / down < 4 else 1.0
    is_turned = capture.get(cv2.CAP_PROP_ORIENTATION_META) % 180 == 90
    if rate_hz and not math.isclose(own_hz := capture.get(cv2.CAP_PROP_FPS), rate_hz, rel_tol=0.01):
        log.warning("%s: it plays at %.4g Hz, and is taken as filmed at %g.", path, own_hz, rate_hz)
    capture.release()
    return lambda: _sized(path, _of_file(path, rate_hz)), 1 / aspect if is_turned else aspect


def _frames(pictures: Pictures, pixel_aspect: float) -> Iterator[Frame]:
    from pdstream.kinds.video.silhouettes import SilhouetteExtractor

    def detections() -> Iterator[PersonDetection]:
        silhouettes = SilhouetteExtractor(pixel_aspect)
        for t, picture in pictures:
            yield from silhouettes.push(t, picture)
        yield from silhouettes.flush()

    remaining, last_s = detections(), 0.0
    while some := list(islice(remaining, FRAME_ROWS)):
        rows, last_s = np.array([each.row() for each in some]), some[-1].t
        rows[:, 0] -= some[0].t
        yield Frame(STREAM, some[0].t, rows)
    # A row with only a time closes the last second, which in a short clip holds a whole step.
    yield Frame(STREAM, math.floor(last_s) + 1, np.r_[0, [np.nan] * (len(CHANNELS) - 1)][None])


def _opened(path: Path) -> Any:
    cv2 = load_opencv()
    unreadable = f"{path}: not a video that can be read. Copy it again, or convert it to MP4."
    # FFmpeg also takes playlists, which would have it open other files and hosts.
    if not is_video(first_bytes(path, HEAD_BYTES)):
        raise InputError(unreadable)
    if is_cut(path):
        raise InputError(f"{path}: the video is cut short. Copy it again, whole.")
    capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    if not capture.isOpened():
        raise InputError(unreadable)
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    return capture


def _of_file(path: Path, rate_hz: float | None) -> Pictures:
    """Yields a video file's pictures.

    `rate_hz` is that of the filming, where the file plays at another.
    """
    cv2, capture = load_opencv(), _opened(path)
    own_hz, count = capture.get(cv2.CAP_PROP_FPS), capture.get(cv2.CAP_PROP_FRAME_COUNT)
    if not 0 < own_hz < math.inf:
        raise InputError(f"{path}: the video states no frame rate. Convert it to MP4.")
    first_s, t = None, -1 / own_hz
    try:
        for picture in _decoded(capture, bitmap_shape(path)):
            stamp_s = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            first_s = stamp_s if first_s is None else first_s
            # A phone varies its rate, so stamps count. Some decoders leave the last few at zero.
            t = stamp_s - first_s if stamp_s - first_s > t else t + 1 / own_hz
            yield t * own_hz / (rate_hz or own_hz), picture
    finally:
        capture.release()
    if first_s is None or t < (1 - SPARE_SHARE) * count / own_hz - SPARE_S:
        raise InputError(
            f"{path}: the video cannot be read past {max(0, t):.1f} s. Copy it again, whole."
        )


def _decoded(capture: Any, bitmap: tuple[int, int] | None) -> Iterator[Pixels]:
    """Yields the decoded pictures.

    OpenCV corrupts its own memory on bottom-up bitmaps, so those are taken as packets.
    """
    if bitmap:
        capture.set(load_opencv().CAP_PROP_FORMAT, -1)
    while (picture := capture.read()[1]) is not None:
        if bitmap:
            rows, columns = bitmap
            if picture.size < 3 * rows * columns:
                return
            padded = picture.ravel()[: picture.size // rows * rows].reshape(rows, -1)
            picture = padded[::-1, : 3 * columns].reshape(rows, columns, 3).copy()
        yield picture


def _of_folder(folder: Path, rate_hz: float) -> Pictures:
    """Yields a folder's pictures. A number that is missing from the names is a gap."""
    cv2, files = load_opencv(), pictures_in(folder)
    step = float(np.median(np.diff(list(files))))
    for number, file in files.items():
        content = np.fromfile(file, np.uint8)
        if not len(content) or (picture := cv2.imdecode(content, cv2.IMREAD_COLOR)) is None:
            raise InputError(
                f"{file}: not a picture that can be read. Copy it again, or remove it."
            )
        yield (number - next(iter(files))) / step / rate_hz, picture


def _sized(path: Path, pictures: Pictures) -> Pictures:
    for t, picture in pictures:
        rows, columns = sides = picture.shape[:2]
        if min(sides) < SMALLEST_SIDE or max(sides) > LARGEST_ASPECT * min(sides):
            raise InputError(f"{path}: pictures of {columns} by {rows} cannot show a walk.")
        yield t, picture


def _recognise(file: FileProbe) -> bool:
    # Android marks its M4A sound as any MP4, so only the name tells.
    return file.suffix in VIDEO_SUFFIXES or (is_video(file.head) and file.suffix != ".m4a")


VIDEO_READER = Reader(
    name="video",
    read_recording=lambda path, options: open_video(path, options.rate_hz),
    suffixes=VIDEO_SUFFIXES,
    recognise=_recognise,
    source_files=lambda path, _: list(pictures_in(path).values()) if path.is_dir() else [path],
    takes_options=True,
    needs_options=Path.is_dir,
    export_caveats=lambda _: ["its silhouettes are exported, and not its pictures."],
)
