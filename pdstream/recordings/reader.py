"""The declaration of a file format: how it is recognised, and how it is read."""

import re
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.bus.wire import Message
from pdstream.core.errors import InputError, PdstreamError
from pdstream.core.frames import Frame
from pdstream.kinds.audio import AUDIO, AUDIO_KIND
from pdstream.kinds.registry import find_kind
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.text import first_bytes, plain_name

HEAD_BYTES = 1200
# How sure a reader is of a file. `True` counts as certain, and `False` as not at all.
CERTAIN, BY_HEADER, BY_OPTIONS, BY_SHAPE, BY_DEFAULT, BY_NAME = 1.0, 0.8, 0.6, 0.4, 0.2, 0.1
# For a maker's table, which a reader of plain tables would take too.
BY_MAKERS_HEADER = 0.9
PARSING_ERRORS = (OSError, EOFError, ValueError, LookupError, struct.error)


class FileProbe:
    """A file whose format is being found: its path, its first bytes and its name's ending."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        # Both are those of the content, if the file is gzipped. The ending is in lower case.
        self.head, self.suffix = first_bytes(path, HEAD_BYTES), plain_name(path).suffix

    @cached_property
    def table(self) -> SampleTable | None:
        """The file as a table, or None if it is no text."""
        with suppress(InputError):
            return find_table(self.path)
        return None


@dataclass(frozen=True, kw_only=True)
class Reader:
    """A file format. The surest of the readers is given a file, and of equals the first."""

    # As an error lists it among the formats.
    name: str
    # Gives a file's frames, of one kind, in order of time. It is called for each pass.
    read: Callable[[Path, ReadOptions], Iterable[Frame]] | None = None
    # Endings that this format alone has. In a folder, such a file is a recording even if damaged.
    suffixes: tuple[str, ...] = ()
    # How sure it is that a file is of this format. By default, the ending decides.
    recognise: Callable[[FileProbe], float] | None = None
    # Every file that a recording is read from, where those are more than the one that is named.
    source_files: Callable[[Path, ReadOptions], Iterable[Path]] | None = None
    # Whether it heeds --rate, --columns and --units.
    takes_options: bool = False

    # In place of `read`, for a format that holds more than frames, and checks them itself.
    read_recording: Callable[[Path, ReadOptions], Recording] | None = None
    # Among a visit's files, whether one needs those options. By default, all do if it takes them.
    needs_options: Callable[[Path], bool] | None = None
    # Whether each foot has a file, so that their folder can stand for the walk.
    pairs_feet: bool = False
    # Whether a table that it recognises may still hold labels or results, and no samples.
    is_ambiguous: bool = False
    # What an export of a file leaves out.
    export_caveats: Callable[[Path], list[str]] | None = None
    # For a format that stores the bus's messages: the header, and all of them with the estimates.
    stored_messages: Callable[[Path, ReadOptions], tuple[Any, Iterable[Message]]] | None = None

    def __post_init__(self) -> None:
        if bool(self.read) == bool(self.read_recording):
            raise ValueError(f"the reader '{self.name}' needs `read`.")
        if not (self.suffixes or self.recognise):
            raise ValueError(f"the reader '{self.name}' needs `suffixes` or `recognise`.")
        if not all(re.fullmatch(r"\.[^.A-Z]+", suffix) for suffix in self.suffixes):
            raise ValueError(f"the suffixes of '{self.name}' should be like ('.abc',).")

    def confidence(self, file: FileProbe) -> float:
        """How sure it is, from 0 to 1, that the file is of this format."""
        if not self.recognise:
            return float(file.suffix in self.suffixes)
        if self.read_recording:
            return float(self.recognise(file))
        # It is asked of every file. One that it cannot even parse is of another format.
        with suppress(*PARSING_ERRORS):
            return float(self.recognise(file))
        return 0.0

    def open(self, path: Path, options: ReadOptions) -> Recording:
        """Opens a file. Faults in its content are raised here, or as the frames are read."""
        if self.read_recording:
            return self.read_recording(path, options)
        assert self.read
        frames = partial(self.read, path, options)
        with self._naming_faults(path):
            first = list(islice(frames(), 1))
        if not first:
            raise InputError(f"{path}: no samples. Check that it was saved or copied whole.")
        kind = first[0].stream.kind
        return Recording.of_frames(str(path), kind, lambda: self._checked(path, frames, kind))

    def _checked(
        self, path: Path, frames: Callable[[], Iterable[Frame]], kind_name: str
    ) -> Iterator[Frame]:
        """The frames, checked, so that a reader's slip gives an error and not a wrong number."""
        kind = find_kind(kind_name)
        ends_s: dict[str | None, float] = {}
        with self._naming_faults(path):
            for frame in frames():
                stream, samples = frame.stream, np.asarray(frame.samples, dtype=float)
                if stream.kind != kind_name:
                    raise ValueError(f"it holds both {kind_name} and {stream.kind} data")
                if fault := kind and kind.mismatch(stream):
                    raise ValueError(fault)
                if samples.shape[1:] != (len(stream.channels),):
                    raise ValueError(
                        f"samples of the shape {samples.shape}, for {len(stream.channels)} channels"
                    )
                if kind is AUDIO_KIND and stream.rate_hz != AUDIO.rate_hz:
                    raise ValueError(f"its reader has to resample sound to {AUDIO.rate_hz:g} Hz")
                # A pipeline would pass over samples from the past, and say nothing.
                slack_s = 0.5 / stream.rate_hz if stream.rate_hz else 1e-6
                if not ends_s.get(stream.foot, -np.inf) - slack_s <= frame.t < np.inf:
                    raise ValueError(f"a frame at {frame.t:g} s overlaps the one before")
                yield (checked := replace(frame, samples=samples))
                ends_s[stream.foot] = checked.end_s

    @contextmanager
    def _naming_faults(self, path: Path) -> Iterator[None]:
        """Turns what a parser raises on a damaged file into an error that names the file."""
        try:
            yield
        except PdstreamError:
            raise
        except PARSING_ERRORS as error:
            cause = str(getattr(error, "strerror", None) or error).rstrip(".")
            cure = "Unzip it" if path.suffix.lower() == ".gz" else "Check the file"
            raise InputError(f"{path}: cannot be read as {self.name}: {cause}. {cure}.") from error
