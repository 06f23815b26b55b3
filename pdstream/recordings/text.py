"""The one place where files are opened and unzipped, and where text is decoded."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from pdstream.core.errors import InputError
from pdstream.core.limits import (
    LARGEST_DOCUMENT_BYTES,
    LARGEST_FILE_BYTES,
    LONGEST_LINE,
    check_size,
)

GZIP_MAGIC = b"\x1f\x8b"
# Tables unzip to about five times their size.
LARGEST_EXPANSION = 200
# Windows' Western code page comes first, and is the one that is read.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("mac_roman", "cp850", "cp932", "cp936", "cp949", "cp950"),
)
# With its five unused bytes kept, so that text in another code page can be had back.
WESTERN = "".join(bytes([n]).decode(CODE_PAGES[0], "ignore") or chr(n) for n in range(256))
CONTROL = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f]")
# What DOS and some loggers put at the end of a file.
END_MARK = "\x1a"
# A file with fewer lines of text before its zeros, or with more zeros, is no text that was cut.
FEWEST_LINES, MOST_ZEROS = 10, 2**24
# Each line takes time, however short, so it counts as this much towards a limit.
LEAST_LINE_BYTES = 32
Bytes = io.BufferedReader | gzip.GzipFile


def read_lines(path: Path, largest_bytes: int = LARGEST_FILE_BYTES) -> Iterator[tuple[int, str]]:
    """Yields numbered lines, each with its newline.

    It takes UTF-8, -16 and -32, code pages, and gzip.
    """
    number, size = 0, 0
    with open_bytes(path, lambda: f", line {number + 1}", largest_bytes) as data:
        if isinstance(data, gzip.GzipFile):
            largest_bytes = min(largest_bytes, largest_unzipped_bytes(data))
        wide = _wide_encoding(data.peek(4)[:4])
        # Latin-1 keeps every byte, so each line can be tried as UTF-8 on its own.
        with io.TextIOWrapper(cast(IO[bytes], data), wide or "latin-1") as text:
            try:
                while line := text.readline(LONGEST_LINE):
                    number, size = number + 1, size + max(len(line), LEAST_LINE_BYTES)
                    if size > largest_bytes or len(line) == LONGEST_LINE or CONTROL.search(line):
                        check_size(f"{path}, line {number}", size, largest_bytes)
                        if number <= FEWEST_LINES or not _ends_in_zeros(line, text):
                            raise _no_text(path, number, line)
                        line = line.rstrip("\0")
                    if not line.isascii():
                        line = (line if wide else _decoded(line)).lstrip("\ufeff")
                    yield number, line.rstrip(END_MARK)
            except UnicodeError as error:
                raise InputError(f"{path}: damaged {wide} text. Copy it again.") from error


@contextmanager
def open_bytes(
    path: Path, place: Callable[[], str] = str, largest_bytes: int = LARGEST_FILE_BYTES
) -> Iterator[Bytes]:
    """Opens a file, unzips it if need be, and turns read errors into `InputError`.

    `place` says how far the reading has got, for an error.
    """
    try:
        with path.open("rb") as file:
            check_size(path, os.fstat(file.fileno()).st_size, largest_bytes)
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path}{place()}: the compressed data is cut or damaged. Copy it again."
        ) from error
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error


def largest_unzipped_bytes(file: gzip.GzipFile) -> int:
    """Returns the most that a gzip file may unzip to.

    A small file that unzips without end is refused early. A pipe has no size to go by.
    """
    packed_bytes = os.fstat(file.fileno()).st_size or LARGEST_FILE_BYTES
    return min(LARGEST_FILE_BYTES, max(LARGEST_DOCUMENT_BYTES, LARGEST_EXPANSION * packed_bytes))


def first_bytes(path: Path, count: int) -> bytes:
    """Reads the start of a file.

    It is empty for a pipe, which would lose those bytes, and for a file that cannot be read.
    """
    with suppress(InputError, OSError):
        if path.is_file():
            with open_bytes(path) as file:
                return file.read(count)
    return b""


def plain_name(path: Path) -> Path:
    """Returns the name in lower case, without `.gz`."""
    return Path(path.name.lower().removesuffix(".gz"))


def other_decodings(text: str) -> Iterator[str]:
    """Yields the text as each other code page decodes it, since no file states its own.

    >>> "Čech" in other_decodings("Èech")
    True
    """
    if not text.isascii() and all(letter in WESTERN for letter in text):
        data = bytes(map(WESTERN.index, text))
        for code_page in CODE_PAGES[1:]:
            with suppress(UnicodeError):
                yield data.decode(code_page)


def _wide_encoding(head: bytes) -> str | None:
    if head in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "UTF-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "UTF-16"
    unmarked = {"UTF-16LE": rb"([\t\n\r -~]\0){2}", "UTF-16BE": rb"(\0[\t\n\r -~]){2}"}
    return next((name for name, start in unmarked.items() if re.fullmatch(start, head)), None)


def _decoded(line: str) -> str:
    try:
        return line.encode("latin-1").decode()
    except UnicodeError:
        return line.translate(WESTERN)


def _ends_in_zeros(line: str, rest: IO[str]) -> bool:
    """Whether only zeros remain, as after a power cut. It consumes `rest`."""
    if not line.endswith("\0") or CONTROL.search(line.rstrip("\0")):
        return False
    return not rest.read(MOST_ZEROS).strip("\0") and not rest.read(1)


def _no_text(path: Path, number: int, line: str) -> InputError:
    if CONTROL.search(line):
        return InputError(
            f"{path}, line {number}: binary data, or text in an unknown encoding. "
            "If it is text, save it as UTF-8."
        )
    return InputError(f"{path}, line {number}: over {LONGEST_LINE:,} characters; not a table.")
