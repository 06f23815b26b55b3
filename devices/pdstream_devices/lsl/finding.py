"""Looks for streams on the network."""

import re
from collections import Counter
from typing import Any

from pdstream.acquisition.driver import MARKERS, Candidate, HardwareSurvey
from pdstream.errors import InputError
from pdstream.links.link import LinkError
from pdstream.lsl.description import LslStreamInfo, from_info
from pdstream.lsl.library import load_pylsl
from pdstream_devices.lsl.settings import StreamSettings

# It always waits this long, since the first to answer may not be the only match.
SEARCH_S = 1.0


def find(table: StreamSettings, origin: str) -> Any:
    """pylsl's handle on the one stream that matches."""
    matching = [(info, found) for info, found in _search() if _matches(table, found)]
    others = [pair for pair in matching if not pair[1].source_id.endswith(f"@{origin}")]
    if len(others) > 1:
        listed = "; ".join(
            f"'{found.name}' on {found.host}, source_id '{found.source_id}'"
            for _, found in others[:4]
        )
        raise LinkError(f"{len(others)} streams match ({listed}). Add a `name` or a `source_id`.")
    if matching and not others:
        raise LinkError("no such stream, but for this daemon's own outlet. Start its program.")
    if not others:
        raise LinkError("no such stream. Start its program, or find it with `pdstream devices`.")
    return others[0][0]


def discover(_: HardwareSurvey) -> list[Candidate]:
    streams = [found for _, found in _search()]
    names = Counter(found.name for found in streams)
    tables: Counter[str] = Counter()
    candidates = []
    for found in streams:
        is_text = found.format == "string"
        kind = MARKERS if is_text else re.sub("^[^a-z]+", "", _word(found.type)) or "signal"
        keys = {"name": found.name}
        if names[found.name] > 1 and found.source_id:
            keys["source_id"] = found.source_id
        tables[kind] += 1
        table = kind if tables[kind] == 1 else f"{kind}-{tables[kind]}"
        candidates.append(Candidate(summary(found), keys | {"kind": kind}, table))
    return candidates


def summary(found: LslStreamInfo) -> str:
    count, rate = len(found.labels), f"{found.rate_hz:g} Hz" if found.rate_hz else "no fixed rate"
    what = f"{found.type or 'no type'}, {count} channel{'s' if count > 1 else ''}, {rate}"
    return f"{found.name} on {found.host}: {what}"


def _search() -> list[tuple[Any, LslStreamInfo]]:
    try:
        infos = load_pylsl().resolve_streams(SEARCH_S)
    except InputError as error:
        raise LinkError(str(error)) from error
    found = [(info, from_info(info)) for info in infos]
    # They answer in any order, and a lasting fault must read the same each time.
    return sorted(found, key=lambda pair: (pair[1].name, pair[1].host, pair[1].source_id))


def _matches(table: StreamSettings, found: LslStreamInfo) -> bool:
    return (
        table.name in (None, found.name)
        and table.source_id in (None, found.source_id)
        and (table.type or found.type).lower() == found.type.lower()
    )


def _word(text: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", text.lower()))[:24]
