"""Finds streams on the network, and receives one's samples through pylsl."""

import re
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pdstream.acquisition.driver import MARKERS, Candidate, HardwareSurvey
from pdstream.acquisition.transports.link import LinkError
from pdstream.core.arrays import Floats
from pdstream.core.clock import Clock
from pdstream.core.errors import InputError
from pdstream.core.limits import HIGHEST_RATE_HZ, LARGEST_MESSAGE_BYTES, MOST_CHANNELS
from pdstream.lsl.description import LslStreamInfo, from_info
from pdstream.lsl.library import lead_s, load_pylsl
from pdstream_devices.lsl.settings import StreamSettings

# It always waits this long, since the first to answer may not be the only match.
SEARCH_S = 1.0
ANSWER_S = 5.0
BUFFER_S = 30
PULL_S, LONGEST_PULL_S, FEWEST_PULLED = 0.02, 0.5, 256
# A pulled cable closes no connection. A quiet stream that stops answering for this long is gone.
GONE_S = 10.0
LOST = "the stream has gone. Check that its program is running."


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


class NetworkInlet:
    """A pylsl inlet on one stream, which raises `LinkError` when the stream is lost."""

    def __init__(self, info: Any) -> None:
        self._pylsl, count, rate_hz = load_pylsl(), info.channel_count(), info.nominal_srate()
        # liblsl sets memory aside by these figures.
        if not (0 < count <= MOST_CHANNELS and 0 <= rate_hz <= HIGHEST_RATE_HZ) or (
            8 * count * rate_hz > LARGEST_MESSAGE_BYTES
        ):
            raise LinkError(
                f"{count} channels at {rate_hz:g} Hz are more than pdstream takes. Send fewer."
            )
        self._pulled = max(FEWEST_PULLED, round(LONGEST_PULL_S * rate_hz))
        self._uid, self._received_s = info.uid(), time.monotonic()
        self._resolver: Any = None
        self._lead_s: float | None = None
        with self._as_link_errors():
            # Its own recovery would hide a restart, after which the channels may be others.
            self._inlet = self._pylsl.StreamInlet(info, BUFFER_S, recover=False)
            self.description = from_info(self._inlet.info(ANSWER_S))

    def subscribe(self) -> None:
        with self._as_link_errors():
            self._inlet.open_stream(ANSWER_S)
            # Only the first takes time, and samples gather meanwhile.
            self._inlet.time_correction(ANSWER_S)
        self._received_s = time.monotonic()

    def pull(self) -> tuple[Floats, Any]:
        with self._as_link_errors():
            samples, stamps_s = self._inlet.pull_chunk(PULL_S, self._pulled, as_numpy=True)
        if len(stamps_s):
            self._received_s, self._resolver = time.monotonic(), None
        else:
            self._require_present()
        return stamps_s, samples

    def offset_s(self, clock: Clock) -> float:
        if self._lead_s is None:
            self._lead_s = lead_s(clock.now_s)
        with self._as_link_errors():
            return float(self._inlet.time_correction(ANSWER_S)) - self._lead_s

    def close(self) -> None:
        # pylsl disconnects when the last reference goes.
        self._inlet = self._resolver = None

    def _require_present(self) -> None:
        quiet_s = time.monotonic() - self._received_s
        if quiet_s > GONE_S / 2 and not self._resolver:
            self._resolver = self._pylsl.ContinuousResolver("uid", self._uid, forget_after=GONE_S)
            # However late this is, the search gets its share of the time.
            self._received_s = time.monotonic() - GONE_S / 2
        elif quiet_s > GONE_S:
            if not self._resolver.results():
                raise LinkError(LOST)
            self._received_s, self._resolver = time.monotonic(), None

    @contextmanager
    def _as_link_errors(self) -> Iterator[None]:
        try:
            yield
        except self._pylsl.util.TimeoutError as error:
            raise LinkError(
                "the stream was found, and does not answer. Open LSL's ports in its firewall."
            ) from error
        except RuntimeError as error:
            raise LinkError(LOST) from error
