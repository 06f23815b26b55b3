"""The container of an XDF file: its chunks, as far as they are whole."""

import io
import struct
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_FILE_BYTES, LARGEST_MESSAGE_BYTES
from pdstream.recordings.text import Bytes

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
# When an offset was measured, and its value.
OFFSET = struct.Struct("<dd")
PIECE_BYTES = 2**16
SIZE_MISMATCH = "the samples do not fit their chunk"


class Tag(IntEnum):
    """The types of XDF chunk."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


OF_A_STREAM = frozenset({Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER})


class Chunk(NamedTuple):
    """The position, type, stream and size of one XDF chunk."""

    at: int
    tag: int
    stream_id: int
    # Of its content, which follows the tag and the stream's number.
    size: int
    end: int


class BlankTailError(EOFError):
    """The file ends in zeros, as when the power failed before the disk was written."""


def read_chunks(path: Path, file: Bytes, end: int | None = None) -> Iterator[Chunk]:
    """Yields each chunk, and leaves the file at its content.

    Raises `EOFError` where the file is cut.
    """
    at = len(MAGIC)
    while end is None or at < end:
        file.seek(at)
        if not (first := file.read(1)):
            return
        if (width := first[0]) not in (1, 4, 8):
            if width == 0 and _is_blank(file):
                raise BlankTailError
            raise damage_error(path, at, "no chunk begins here")
        head = read_exactly(file, width + 2)
        length, tag = int.from_bytes(head[:-2], "little"), int.from_bytes(head[-2:], "little")
        if length > LARGEST_MESSAGE_BYTES or at > LARGEST_FILE_BYTES:
            raise InputError(
                f"{path}, byte {at}: a chunk of {length:,} bytes, where pdstream reads chunks of "
                f"up to {LARGEST_MESSAGE_BYTES:,} in files of up to {LARGEST_FILE_BYTES:,}. If it "
                "is not damaged, save it in smaller parts."
            )
        size = length - (6 if tag in OF_A_STREAM else 2)
        if size < 0:
            raise damage_error(path, at, "a chunk is shorter than its own head")
        stream_id = int.from_bytes(read_exactly(file, 4), "little") if tag in OF_A_STREAM else 0
        yield (chunk := Chunk(at, tag, stream_id, size, at + 1 + width + length))
        at = chunk.end


def read_exactly(file: Bytes | io.BytesIO, count: int) -> bytes:
    if len(data := file.read(count)) < count:
        raise EOFError
    return data


def read_count(file: Bytes | io.BytesIO) -> int:
    """Reads a number that states its own width. Raises `ValueError` if none is there."""
    if (width := read_exactly(file, 1)[0]) not in (1, 4, 8):
        raise ValueError("a count is malformed")
    return int.from_bytes(read_exactly(file, width), "little")


def pack_count(count: int) -> bytes:
    """Encodes a number after its width.

    >>> read_count(io.BytesIO(pack_count(70_000)))
    70000
    """
    return struct.pack("<BB", 1, count) if count < 256 else struct.pack("<BI", 4, count)


def pack_chunk(tag: Tag, content: bytes, stream_id: int = 0) -> bytes:
    head = struct.pack("<HI", tag, stream_id) if tag in OF_A_STREAM else struct.pack("<H", tag)
    return pack_count(len(head) + len(content)) + head + content


def damage_error(path: Path, at: int, cause: str) -> InputError:
    return InputError(
        f"{path}, byte {at}: damaged, since {cause}. Copy it again, or cut it off at that byte."
    )


def _is_blank(file: Bytes) -> bool:
    while (block := file.read(PIECE_BYTES)) and file.tell() < LARGEST_FILE_BYTES:
        if block.count(0) < len(block):
            return False
    return True
