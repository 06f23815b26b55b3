"""The line protocol of lab-built insoles: `$KIND,field,...*HH`, as docs/devices.md has it."""

import math
import re
from collections.abc import Iterable
from functools import reduce
from operator import xor
from typing import NamedTuple

QUERY = b"?\n"
INFO = "I"
KINDS = {"left": "L", "right": "R", None: "B"}
WRAP_TICKS = 2**32
LONGEST_LINE_BYTES = 16_384
# Printable, and no `$` or `*`.
LINE = re.compile(rb"\$([ -#%-)+-~]{1,16380})\*([0-9A-Fa-f]{2})")


class LineSample(NamedTuple):
    """One data line: its kind (`L`, `R` or `B`), its time and each sensor's count."""

    kind: str
    # In milliseconds, unless the unit says otherwise.
    time: int
    counts: list[float]


def format_line(kind: str, fields: Iterable[object]) -> bytes:
    """Builds one line, with its checksum.

    >>> format_line("I", ["battery_pct=80"])
    b'$I,battery_pct=80*05\\n'
    """
    body = ",".join([kind, *map(str, fields)]).encode("ascii", "replace")
    return b"$%s*%02X\n" % (body, reduce(xor, body))


class LineParser:
    """Parses data and info lines, and skips all else, such as a boot loader's greeting."""

    def __init__(self) -> None:
        self._buffer = b""
        # The newest value of each key of the `I` lines.
        self.info: dict[str, str] = {}
        self.discarded_bytes = 0

    def feed(self, data: bytes) -> list[LineSample]:
        buffer, samples, end, used_bytes = self._buffer + data, [], 0, 0
        for match in LINE.finditer(buffer):
            end = match.end()
            if reduce(xor, match[1]) != int(match[2], 16):
                continue
            kind, *fields = match[1].decode().split(",")
            if kind == INFO:
                self.info |= dict(field.partition("=")[::2] for field in fields)
            elif sample := _sample(kind, fields):
                samples.append(sample)
            else:
                continue
            used_bytes += len(match[0])
        start = buffer.rfind(b"$", max(end, len(buffer) - LONGEST_LINE_BYTES))
        done, self._buffer = (buffer, b"") if start < 0 else (buffer[:start], buffer[start:])
        self.discarded_bytes += len(done.translate(None, b"\r\n")) - used_bytes
        return samples


def _sample(kind: str, fields: list[str]) -> LineSample | None:
    try:
        sample = LineSample(kind, int(fields[0]) % WRAP_TICKS, list(map(float, fields[1:])))
    except (ValueError, IndexError):
        return None
    # NaN stands for a sensor that could not be read.
    is_valid = kind in KINDS.values() and sample.counts and not any(map(math.isinf, sample.counts))
    return sample if is_valid else None
