"""The one place where files are opened and unzipped, and where text is decoded."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from pdstream.errors import InputError

LONGEST_LINE = 65_536
GZIP_MAGIC = b"\x1f\x8b"
Bytes = io.BufferedReader | gzip.GzipFile


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines, each with its newline. Takes UTF-8, UTF-16 with a mark, and gzip."""
    number = 0
    with open_bytes(path, lambda: f", line {number + 1}") as data, _decoded(data) as text:
        try:
            while line := text.readline(LONGEST_LINE):
                number += 1
                _check(path, number, line)
                yield number, line
        except UnicodeError as error:
            raise InputError(f"{path}: damaged UTF-16 text. Copy it again.") from error


@contextmanager
def open_bytes(path: Path, place: Callable[[], str] = str) -> Iterator[Bytes]:
    """`place` says how far the reading has got, for an error."""
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path}{place()}: the compressed data is cut or damaged. Copy it again."
        ) from error
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error


def first_bytes(path: Path, count: int) -> bytes:
    """None of a pipe, which they would be taken from, or of a file that cannot be read."""
    with suppress(InputError, OSError):
        if path.is_file():
            with open_bytes(path) as file:
                return file.read(count)
    return b""


def plain_name(path: Path) -> Path:
    """The name in lower case, without `.gz`."""
    return Path(path.name.lower().removesuffix(".gz"))


def _decoded(data: Bytes) -> IO[str]:
    wide = data.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding, errors = ("utf-16", "strict") if wide else ("utf-8-sig", "replace")
    return io.TextIOWrapper(cast(IO[bytes], data), encoding, errors)


def _check(path: Path, number: int, line: str) -> None:
    if "\0" in line or "\ufffd" in line:
        raise InputError(
            f"{path}, line {number}: binary data, or text in an unknown encoding. "
            "If it is text, save it as UTF-8."
        )
    if len(line) == LONGEST_LINE:
        raise InputError(f"{path}, line {number}: over {LONGEST_LINE:,} characters; not a table.")
