"""The container of an XDF file: the heads of its chunks, and the numbers in them."""

import io
import struct
from enum import IntEnum
from typing import NamedTuple

from pdstream.core.limits import LARGEST_FILE_BYTES
from pdstream.recordings.text import Bytes

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
# When an offset was measured, and its value.
OFFSET = struct.Struct("<dd")
PIECE_BYTES = 2**16
NO_CHUNK = "no chunk begins here"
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


class DamagedChunkError(ValueError):
    """A chunk cannot be read. It gives the cause."""


def read_head(file: Bytes, at: int) -> Chunk | None:
    """Reads the head of the chunk at a byte, and leaves the file at its content. None at the end.

    Raises `EOFError` where the file is cut, and `DamagedChunkError`.
    """
    file.seek(at)
    if not (first := file.read(1)):
        return None
    if (width := first[0]) not in (1, 4, 8):
        raise DamagedChunkError(NO_CHUNK)
    head = read_exactly(file, width + 2)
    length, tag = int.from_bytes(head[:-2], "little"), int.from_bytes(head[-2:], "little")
    size = length - (6 if tag in OF_A_STREAM else 2)
    if size < 0 or length > LARGEST_FILE_BYTES:
        raise DamagedChunkError(NO_CHUNK)
    stream_id = int.from_bytes(read_exactly(file, 4), "little") if tag in OF_A_STREAM else 0
    return Chunk(at, tag, stream_id, size, at + 1 + width + length)


def read_exactly(file: Bytes | io.BytesIO, count: int) -> bytes:
    if len(data := file.read(count)) < count:
        raise EOFError
    return data


def read_count(file: Bytes | io.BytesIO) -> int:
    """Reads a number that states its own width. Raises `DamagedChunkError`."""
    if (width := read_exactly(file, 1)[0]) not in (1, 4, 8):
        raise DamagedChunkError(SIZE_MISMATCH)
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
