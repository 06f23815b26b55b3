"""Finds the intact records of an MCAP file."""

import io
import struct
from collections.abc import Iterator
from typing import IO

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Chunk, McapRecord, Metadata
from mcap.stream_reader import CRCValidationError, breakup_chunk
from mcap.writer import MCAP0_MAGIC

from pdstream.core.limits import LARGEST_MESSAGE_BYTES

RECORD = struct.Struct("<BQ")
# The name of a chunk's compression, and how far into the record it lies.
SIGNATURE, SIGNATURE_AT = b"\x04\x00\x00\x00zstd", RECORD.size + 28
CHUNK_HEAD_BYTES = SIGNATURE_AT + len(SIGNATURE) + 8
SEARCH_BYTES = 2**20
DAMAGE = (McapError, CRCValidationError, zstandard.ZstdError, struct.error, ValueError)


class OversizedRecordError(Exception):
    """An intact record is over the limit on a message. It gives the record's first byte."""


class McapScanner:
    """Reads the intact records of an MCAP file, and notes where it is damaged.

    The library's readers stop at the first damage.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        # Fixed now, because the file may still be growing.
        self._size = file.seek(0, io.SEEK_END)
        self.damaged_at: list[int] = []
        self.is_finished = False

    def records(self) -> Iterator[McapRecord]:
        """Yields the metadata, and all that is inside the intact chunks."""
        at: int | None = len(MCAP0_MAGIC)
        while at is not None and at < self._size:
            try:
                records, end = self._parse(at)
            except DAMAGE:
                following = self._find_chunk(at + 1, self._size)
                # With nothing intact after it and no footer, it is where the file was cut.
                if following is not None or self._has_footer():
                    self.damaged_at.append(at)
                at = following
            else:
                yield from records
                at = end
        self.is_finished = self._has_footer()

    def _parse(self, at: int) -> tuple[list[McapRecord], int | None]:
        opcode, length = RECORD.unpack(self._read(at, RECORD.size))
        end = at + RECORD.size + length
        if length > LARGEST_MESSAGE_BYTES and end <= self._size and self._is_whole(at, end):
            raise OversizedRecordError(at)
        if length > LARGEST_MESSAGE_BYTES or end > self._size:
            raise ValueError("the length is impossible")
        if Opcode(opcode) != Opcode.CHUNK and self._find_chunk(at + 1, end) is not None:
            raise ValueError("a wrong length reaches into a chunk")
        if opcode == Opcode.DATA_END and length == 4:
            return [], None
        if opcode not in (Opcode.CHUNK, Opcode.METADATA):
            if self._read(at + SIGNATURE_AT, len(SIGNATURE)) == SIGNATURE and length > SIGNATURE_AT:
                raise ValueError("a chunk with a wrong opcode")
            return [], end
        body = ReadDataStream(io.BytesIO(self._read(at + RECORD.size, length)))
        if opcode == Opcode.METADATA:
            return [Metadata.read(body)], end
        if not self._is_chunk(at):
            raise ValueError("not a chunk of ours")
        chunk = Chunk.read(body)
        if not 0 <= zstandard.frame_content_size(chunk.data) <= LARGEST_MESSAGE_BYTES:
            if _unzips_past_limit(chunk.data):
                raise OversizedRecordError(at)
            raise ValueError("the chunk would not fit in memory")
        chunk.uncompressed_size = LARGEST_MESSAGE_BYTES
        return breakup_chunk(chunk, validate_crc=True), end

    def _is_whole(self, at: int, end: int) -> bool:
        """Whether a record is truly that long, and has no damaged length."""
        if self._is_chunk(at):
            return True
        has_samples = self._read(at, 1)[0] in (Opcode.CHUNK, Opcode.MESSAGE)
        return has_samples and self._find_chunk(at + 1, end) is None

    def _find_chunk(self, start: int, end: int) -> int | None:
        """Returns the position of the first chunk that begins in this range."""
        for base in range(start, end, SEARCH_BYTES):
            span = min(SEARCH_BYTES, end - base)
            window, found = self._read(base + SIGNATURE_AT, span + len(SIGNATURE) - 1), -1
            while (found := window.find(SIGNATURE, found + 1)) >= 0:
                if self._is_chunk(base + found):
                    return base + found
        return None

    def _is_chunk(self, at: int) -> bool:
        head = self._read(at, CHUNK_HEAD_BYTES)
        if len(head) < CHUNK_HEAD_BYTES or not head[SIGNATURE_AT:].startswith(SIGNATURE):
            return False
        length = CHUNK_HEAD_BYTES - RECORD.size + int.from_bytes(head[-8:], "little")
        return RECORD.unpack_from(head) == (Opcode.CHUNK, length)

    def _has_footer(self) -> bool:
        at = self._size - len(MCAP0_MAGIC)
        return at > 0 and self._read(at, len(MCAP0_MAGIC)) == MCAP0_MAGIC

    def _read(self, at: int, count: int) -> bytes:
        self._file.seek(at)
        return self._file.read(count)


def _unzips_past_limit(data: bytes) -> bool:
    """Whether a chunk truly holds too much. The size that it states may be the damaged part."""
    size, pieces = 0, zstandard.ZstdDecompressor().stream_reader(data)
    while size <= LARGEST_MESSAGE_BYTES and (piece := pieces.read(SEARCH_BYTES)):
        size += len(piece)
    return size > LARGEST_MESSAGE_BYTES
