"""Finds the intact chunks of an XDF file, and the way past each damaged one."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_FILE_BYTES, LARGEST_MESSAGE_BYTES
from pdstream.recordings.formats.xdf.chunks import (
    BOUNDARY,
    MAGIC,
    NO_CHUNK,
    OF_A_STREAM,
    OFFSET,
    PIECE_BYTES,
    Chunk,
    DamagedChunkError,
    Tag,
    read_exactly,
    read_head,
)
from pdstream.recordings.formats.xdf.decoding import decode
from pdstream.recordings.formats.xdf.header import (
    LARGEST_XML_BYTES,
    XdfDescription,
    describe,
    parse_xml,
)
from pdstream.recordings.text import Bytes

MOST_DAMAGED = 1000
CUT = "it is cut short"
# What follows a chunk's length, for each of the kinds that it is worth going on from.
STARTS = (rb"\x02\0.{4}<", rb"\x03\0(?:%s)[\x01\x04\x08]", rb"\x04\0(?:%s)", rb"\x06\0(?:%s)<")
LENGTH = rb"(?:\x01.|\x04.{4}|\x08.{5}\0{3})"
ANY_HEAD = re.compile(LENGTH + rb".\0", re.DOTALL)
XML_LEAD = b"\xef\xbb\xbf \t\r\n"
SPLIT = "Save it in smaller parts."
LONGEST_HEAD = 9 + 2 + len(BOUNDARY)


class Damage(NamedTuple):
    """A stretch of a file that is passed over."""

    end: int
    cause: str
    # The one stream whose samples it held. None if it may have held any.
    stream_id: int | None = None
    # Garbage that covers a chunk's first byte may also cover the last sample before it.
    may_begin_earlier: bool = False


class WholeChunk(NamedTuple):
    """An intact chunk, and what an index needs of it."""

    head: Chunk
    # Of a clock offset, or the start of a footer.
    content: bytes = b""
    info: Element | None = None
    # Of samples: how many, how many of them come before the first stamp, and their stamps.
    samples: int = 0
    leading: int = 0
    stamps_s: Floats = np.empty(0)


class XdfScanner:
    """Reads an XDF file's intact chunks, and notes where it is damaged.

    XDF has no checksums. A chunk counts as intact if its content fills it exactly.
    """

    def __init__(self, path: Path, file: Bytes) -> None:
        self._path, self._file = path, file
        self.descriptions: dict[int, XdfDescription] = {}
        # By the byte at which each begins. One that reaches the end has `LARGEST_FILE_BYTES`.
        self.damage: dict[int, Damage] = {}
        self._headless: set[int] = set()

    def chunks(self) -> Iterator[WholeChunk]:
        """Yields each one behind the reading, since damage may begin inside the last."""
        at, held = len(MAGIC), None
        while at < LARGEST_FILE_BYTES:
            head = None
            try:
                if not (head := read_head(self._file, at)):
                    break
                whole = self._read(head)
            except (EOFError, DamagedChunkError) as error:
                damage = self._pass_over(at, head, error)
                if held and damage.may_begin_earlier and self._is_spoiled(held):
                    at, held = held.head.at, None
                    damage = damage._replace(may_begin_earlier=False)
                self.damage[at], at, whole = damage, damage.end, None
            else:
                at = head.end
                self.check_limit(at, at, LARGEST_FILE_BYTES - 1, "bytes")
            yield from [held] if held else []
            held = whole
        yield from [held] if held else []

    def check_limit(self, at: int, count: int, most: int, what: str) -> None:
        if count > most:
            raise InputError(
                f"{self._path}, byte {at}: over {most:,} {what}. Save it in smaller parts."
            )

    def _read(self, head: Chunk) -> WholeChunk | None:
        """Reads a chunk's content. None for one of a stream whose header was lost."""
        is_known = Tag.FILE_HEADER <= head.tag <= Tag.STREAM_FOOTER
        is_header = head.tag in (Tag.FILE_HEADER, Tag.STREAM_HEADER)
        largest = LARGEST_XML_BYTES if is_header else LARGEST_MESSAGE_BYTES - 6
        if head.size > largest or not is_known:
            self._require_chunk_at(head.end)
            if is_header:
                self.check_limit(head.at, head.size, largest, "bytes of XML in a header")
            if head.size > largest:
                raise InputError(f"{self._path}, byte {head.at}: {_too_long(head)}. {SPLIT}")
            return WholeChunk(head)
        if is_header:
            return self._read_header(head)
        own = self.descriptions.get(head.stream_id)
        if head.tag in OF_A_STREAM and not own:
            self._require_chunk_at(head.end)
            if head.stream_id in self._headless:
                return None
            self._headless.add(head.stream_id)
            raise DamagedChunkError(f"stream {head.stream_id} has no header")
        if own and head.tag == Tag.SAMPLES:
            return self._read_samples(head, own)
        sizes: dict[int, int] = {Tag.CLOCK_OFFSET: OFFSET.size, Tag.BOUNDARY: len(BOUNDARY)}
        if head.size != sizes.get(head.tag, head.size):
            raise DamagedChunkError("a chunk has the wrong length for its kind")
        # A footer goes on to list every clock offset again.
        content = read_exactly(self._file, min(head.size, PIECE_BYTES))
        if head.tag == Tag.STREAM_FOOTER and not content.lstrip(XML_LEAD).startswith(b"<"):
            raise DamagedChunkError("a footer holds no XML")
        if len(content) < head.size:
            self._file.seek(head.end - 1)
            read_exactly(self._file, 1)
        return WholeChunk(head, content)

    def _read_header(self, head: Chunk) -> WholeChunk:
        place = f"{self._path}, byte {head.at}"
        info = parse_xml(place, read_exactly(self._file, head.size))
        if head.tag == Tag.STREAM_HEADER:
            # Which of the two its samples belong to could only be guessed.
            if head.stream_id in self.descriptions:
                raise InputError(
                    f"{place}: stream {head.stream_id} has a second header. Copy it again, or cut "
                    "it off at that byte."
                )
            self.descriptions[head.stream_id] = describe(place, info)
        return WholeChunk(head, info=info)

    def _read_samples(self, head: Chunk, own: XdfDescription) -> WholeChunk:
        count = leading = 0
        stamps_s: list[Floats] = [np.empty(0)]
        for stored in decode(f"{self._path}, stream {own.name!r}", own, self._file, head.end):
            if leading == count:
                leading += int(np.append(stored.is_stamped, True).argmax())
            count += len(stored.values)
            stamps_s.append(stored.stamps_s)
        return WholeChunk(head, samples=count, leading=leading, stamps_s=np.concatenate(stamps_s))

    def _require_chunk_at(self, at: int) -> None:
        """Raises unless a chunk begins at that byte, or the file ends there."""
        self._file.seek(at - 1)
        read_exactly(self._file, 1)
        if (following := self._file.read(LONGEST_HEAD)) and not ANY_HEAD.match(following):
            raise DamagedChunkError(NO_CHUNK)

    def _pass_over(self, at: int, head: Chunk | None, error: Exception) -> Damage:
        self.check_limit(at, len(self.damage) + 1, MOST_DAMAGED, "damaged places")
        end, cause = self._next_chunk(at + 1), str(error)
        is_ours = head and head.tag in OF_A_STREAM and head.stream_id in self.descriptions
        if isinstance(error, EOFError):
            is_long = head and is_ours and head.size > LARGEST_MESSAGE_BYTES - 6
            cause = CUT if end == LARGEST_FILE_BYTES else "a chunk is longer than the file"
            cause = f"it has {_too_long(head)}" if head and is_long else cause
        stream_id = head.stream_id if head and is_ours and head.end == end else None
        return Damage(end, cause, stream_id, not is_ours and cause != CUT)

    def _next_chunk(self, start: int) -> int:
        """The next byte that looks like a chunk's first. Few writers put boundaries close."""
        numbers = (re.escape(number.to_bytes(4, "little")) for number in self.descriptions)
        streams = b"|".join(numbers) or b"(?!)"
        starts = [b"\x05\0" + re.escape(BOUNDARY), *(s.replace(b"%s", streams) for s in STARTS)]
        pattern = re.compile(LENGTH + b"(?:%s)" % b"|".join(starts), re.DOTALL)
        window = b""
        with suppress(EOFError):
            self._file.seek(start)
            while start < LARGEST_FILE_BYTES and (piece := self._file.read(PIECE_BYTES)):
                start += max(0, len(window) - LONGEST_HEAD)
                window = window[-LONGEST_HEAD:] + piece
                if found := pattern.search(window):
                    return start + found.start()
        return LARGEST_FILE_BYTES

    def _is_spoiled(self, before: WholeChunk) -> bool:
        """Whether the damage that follows a chunk may have changed more than its last sample."""
        if before.head.tag != Tag.SAMPLES:
            return before.head.tag == Tag.CLOCK_OFFSET
        # A sample with no stamp is marked by a zero, and any stray zero passes for that.
        return len(before.stamps_s) < before.samples


def _too_long(head: Chunk) -> str:
    length = head.size + (6 if head.tag in OF_A_STREAM else 2)
    return f"a chunk of {length:,} bytes, where the limit is {LARGEST_MESSAGE_BYTES // 2**20} MiB"
