"""One stream's samples, through pylsl."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pdstream.arrays import Floats
from pdstream.clock import Clock
from pdstream.limits import HIGHEST_RATE_HZ, LARGEST_MESSAGE_BYTES, MOST_CHANNELS
from pdstream.links.link import LinkError
from pdstream.lsl.description import from_info
from pdstream.lsl.library import lead_s, load_pylsl

ANSWER_S = 5.0
BUFFER_S = 30
PULL_S, LONGEST_PULL_S, FEWEST_PULLED = 0.02, 0.5, 256
# A pulled cable closes no connection. A quiet stream that stops answering for this long is gone.
GONE_S = 10.0
LOST = "the stream has gone. Check that its program is running."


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
