"""Opens a pdstream recording, whole, cut or damaged."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from mcap import records
from mcap.reader import SeekingReader
from mcap.writer import MCAP0_MAGIC

from pdstream.bus.wire import STATION, Message, WireError
from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_FILE_BYTES, LARGEST_MESSAGE_BYTES, check_size
from pdstream.kinds.pen import PEN_KIND, PEN_PAD
from pdstream.recordings.formats.mcap import schema
from pdstream.recordings.formats.mcap.scanner import McapScanner, OversizedRecordError
from pdstream.recordings.formats.mcap.schema import FORMAT_VERSION, RecordingHeader
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import Reader
from pdstream.recordings.recording import Recording, is_input

log = logging.getLogger(__name__)
MOST_LEAD_IN_PARTS = 12
LARGEST_INDEX_RECORD_BYTES = 2**20


def is_mcap(path: Path) -> bool:
    with suppress(OSError):
        # Reading from a pipe would use up its first bytes.
        if path.suffix.lower() != ".mcap" and path.is_file():
            with path.open("rb") as file:
                return file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC
    return path.suffix.lower() == ".mcap"


def open_mcap(path: Path) -> Recording:
    header = read_header(path)
    if header is None:
        kinds = dict.fromkeys(each.body["kind"] for each in read_messages(path) if each.is_raw)
        if not kinds:
            raise InputError(f"{path}: not a recording of pdstream's, or nothing of it is left.")
        log.warning("%s: its header is damaged, so its visit and model are not known.", path)
        header = RecordingHeader(kinds=list(kinds))
    has_pad_alone = PEN_KIND.name not in header.kinds and _lists_pen_pad(path)
    return Recording(
        str(path),
        (*header.kinds, PEN_KIND.name) if has_pad_alone else tuple(header.kinds),
        partial(_inputs, path),
        partial(_lead_in, path, header.previous),
        header.models,
        header.visit,
    )


def read_header(path: Path) -> RecordingHeader | None:
    with _open_scanner(path) as scanner:
        first = next(scanner.records(), None)
    if not isinstance(first, records.Metadata) or first.name != schema.METADATA:
        return None
    try:
        values = json.loads(first.metadata[schema.HEADER_KEY])
        if (found := values["format_version"]) <= FORMAT_VERSION:
            return RecordingHeader.model_validate(values)
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    raise InputError(
        f"{path}: format version {found}, where this pdstream reads up to {FORMAT_VERSION}. "
        "Upgrade pdstream."
    )


def read_messages(path: Path) -> Iterator[Message]:
    """Yields every readable message in the order of recording, and warns of the rest."""
    unreadable = 0
    with _open_scanner(path) as scanner:
        for record in scanner.records():
            if isinstance(record, records.Message):
                try:
                    yield schema.unpack(record.data)
                except WireError:
                    unreadable += 1
    faults = []
    if damaged_at := scanner.damaged_at:
        places = f" and in {len(damaged_at) - 1} more places" if len(damaged_at) > 1 else ""
        faults.append(f"damaged at byte {damaged_at[0]}{places}; the rest is read")
    if unreadable:
        faults.append(f"{unreadable} messages are not pdstream's, and are left out")
    if not scanner.is_finished:
        faults.append("it was not closed, and is read as far as it goes")
    if faults:
        log.warning("%s: %s.", path, "; ".join(faults))


def _lists_pen_pad(path: Path) -> bool:
    """Whether the file's index lists the pen pad, which the header cannot.

    The header was written before anyone drew. A cut or damaged file has no index to ask.
    """
    with suppress(Exception), path.open("rb") as file:
        summary = SeekingReader(file, record_size_limit=LARGEST_INDEX_RECORD_BYTES).get_summary()
        channels = summary.channels.values() if summary else ()
        return any(channel.topic.endswith(f"/{PEN_PAD}") for channel in channels)
    return False


def _inputs(path: Path) -> Iterator[Message]:
    """Yields the messages that a replay plays again, under the replay's own station."""
    for message in filter(is_input, read_messages(path)):
        family = message.topic.partition("/")[0]
        yield Message(f"{family}/{STATION}/{message.source}", message.body, message.samples)


def _lead_in(path: Path, previous: str | None) -> Iterator[Message]:
    parts: list[Path] = []
    while previous and len(parts) < MOST_LEAD_IN_PARTS:
        part = path.parent / Path(previous).name
        if not part.is_file() or part in (path, *parts):
            break
        try:
            previous = (read_header(part) or RecordingHeader()).previous
        except InputError:
            break
        parts.append(part)
    if previous:
        # Exactness is out of reach, and the last part holds all that a pipeline remembers.
        parts = parts[:1]
        log.warning(
            "%s: it continues a run whose start is not beside it, or is over %d files back. "
            "The first estimates may differ from those shown live.",
            *(path, MOST_LEAD_IN_PARTS),
        )
    for part in reversed(parts):
        yield from _inputs(part)


@contextmanager
def _open_scanner(path: Path) -> Iterator[McapScanner]:
    try:
        with path.open("rb") as file:
            check_size(path, path.stat().st_size, LARGEST_FILE_BYTES)
            yield McapScanner(file)
    except OversizedRecordError as error:
        raise InputError(
            f"{path}, byte {error}: a message or its chunk is over the limit of "
            f"{LARGEST_MESSAGE_BYTES // 2**20} MiB. Save it in smaller messages."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error


def _stored_messages(path: Path, _: ReadOptions) -> tuple[RecordingHeader, Iterator[Message]]:
    # For its errors and warnings.
    open_mcap(path)
    return read_header(path) or RecordingHeader(), read_messages(path)


MCAP_READER = Reader(
    name="MCAP",
    read_recording=lambda path, _: open_mcap(path),
    suffixes=(".mcap",),
    recognise=lambda file: is_mcap(file.path),
    stored_messages=_stored_messages,
)
