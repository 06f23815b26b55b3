"""Detects a truncated sound file, which the decoders would play with no error."""

import re
import struct
from typing import BinaryIO

# What a WAV that was written to a pipe has in place of its size.
UNKNOWN_BYTES = 0x7FFF0000
OGG_HEADER_BYTES, LONGEST_OGG_PAGE, OGG_LAST_PAGE = 27, 65_307, 0x04
ID3_HEADER_BYTES, XING_WITHIN = 10, 64
# Flags that say a count of frames and one of bytes follow, and those counts.
XING = re.compile(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", re.DOTALL)
# Encoders differ in whether they count the tags.
XING_SHARE = 0.99


def is_cut(file: BinaryIO, size: int) -> bool:
    """Whether a WAV, OGG or MP3 file is shorter than it should be.

    FLAC's decoder reports this itself, and an MP3 with no Xing header does not give its length.
    """
    head = file.read(ID3_HEADER_BYTES).ljust(ID3_HEADER_BYTES, b"\0")
    if head.startswith(b"RIFF"):
        return size < int.from_bytes(head[4:8], "little") < UNKNOWN_BYTES
    if head.startswith(b"OggS"):
        file.seek(max(0, size - LONGEST_OGG_PAGE))
        tail = file.read()
        return not any(_ends_ogg(tail[page.start() :]) for page in re.finditer(b"OggS", tail))
    start = 0
    if head.startswith(b"ID3"):
        start = ID3_HEADER_BYTES + sum(byte << 7 * i for i, byte in enumerate(head[:5:-1]))
    file.seek(start)
    xing = XING.search(file.read(XING_WITHIN))
    return xing is not None and size < XING_SHARE * struct.unpack(">I", xing[1])[0]


def _ends_ogg(page: bytes) -> bool:
    if len(page) < OGG_HEADER_BYTES or not page[5] & OGG_LAST_PAGE:
        return False
    body_at = OGG_HEADER_BYTES + page[OGG_HEADER_BYTES - 1]
    return len(page) >= body_at + sum(page[OGG_HEADER_BYTES:body_at])
