"""Puts the bus's messages on LSL outlets. A consumer that stops reading holds up nothing."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from pdstream.bus.wire import Message
from pdstream.core.errors import PdstreamError
from pdstream.core.estimate import Evidence, Scale, State
from pdstream.core.frames import IRREGULAR
from pdstream.lsl.description import (
    PREFIX,
    LslStreamInfo,
    describe_markers,
    describe_raw,
    source_id,
    to_info,
)
from pdstream.lsl.library import load_pylsl

NUMBERS = ("pd_probability", "severity", "interval_low", "interval_high")
# Each word is sent as its place here, and the stream's description lists them.
WORDS = {"state": get_args(State), "scale": get_args(Scale), "evidence": get_args(Evidence)}
# Kept for each consumer; of an uneven stream, 100 samples for each of these seconds.
BUFFER_S = 120
# liblsl drops what an outlet has not sent when it closes, and an inlet what it has not read.
LINGER_S = 0.5
Family = Literal["raw", "markers", "estimates"]


def describe_estimates(name: str, origin: str, pipeline: str) -> LslStreamInfo:
    labels = (*NUMBERS, *WORDS, "simulated")
    units = ("probability", *["on_scale"] * 3, *["code"] * len(WORDS), "flag")
    own = {"pipeline": pipeline} | {f"{key}_codes": " ".join(WORDS[key]) for key in WORDS}
    identity = source_id(name, origin)
    return LslStreamInfo(name, "Estimates", identity, IRREGULAR, "double64", labels, units, own)


def estimate_row(body: Mapping[str, Any]) -> list[float]:
    """Encodes an estimate as numbers. What is withheld is NaN, which cannot pass for a result.

    >>> estimate_row({"state": "warming_up", "evidence": "transferred", "simulated": False})
    [nan, nan, nan, nan, 1.0, nan, 1.0, 0.0]
    """
    given = body if body["state"] == "ok" else {}
    numbers = given.get("pd_probability"), given.get("severity")
    interval = given.get("interval") or (None, None)
    codes = [WORDS[key].index(body[key]) if body.get(key) in WORDS[key] else None for key in WORDS]
    row = *numbers, *interval, *codes, body["simulated"]
    return [math.nan if value is None else float(value) for value in row]


def family_of(message: Message) -> Family | None:
    """The family of outlets that carries a message, or None if none does."""
    if message.is_raw:
        return "raw"
    if message.topic.startswith("estimate/"):
        return "estimates"
    return "markers" if message.body.get("event") == "marker" else None


def open_outlet(described: LslStreamInfo) -> Any:
    """Opens an outlet, which closes when the last reference to it goes."""
    try:
        return load_pylsl().StreamOutlet(to_info(described), max_buffered=BUFFER_S)
    except RuntimeError as error:
        raise PdstreamError(
            f"{described.name}: the outlet cannot be opened. Check [ports] in liblsl's config."
        ) from error


class Outlets:
    """The LSL outlets of one station: raw streams, markers and estimates."""

    def __init__(
        self, station: str, origin: str, pipelines: Iterable[str], *, markers: bool
    ) -> None:
        """Opens the marker and estimate outlets at once, so that a consumer misses no sample."""
        self._prefix, self._origin = f"{PREFIX}{station}-", origin
        self._open: dict[str, tuple[LslStreamInfo, Any]] = {}
        if markers:
            self._outlet(describe_markers(self._prefix + "markers", origin))
        for name in pipelines:
            self._outlet(describe_estimates(f"{self._prefix}estimate-{name}", origin, name))

    @property
    def names(self) -> list[str]:
        return list(self._open)

    @property
    def has_consumer(self) -> bool:
        return any(outlet.have_consumers() for _, outlet in self._open.values())

    def open_raw(self, message: Message) -> Any:
        """Returns the outlet for this frame's stream, and opens it if need be."""
        frame = message.frame()
        format = "float32" if frame.samples.dtype == np.float32 else "double64"
        described = describe_raw(frame.stream, self._prefix + message.source, self._origin, format)
        if message.body.get("analysed") is False:
            described = replace(described, own=described.own | {"analysed": "false"})
        return self._outlet(described)

    def push(self, message: Message, lead_s: float) -> None:
        """Sends a message. `lead_s` is how far LSL's clock is ahead of the frames'."""
        body = message.body
        match family_of(message):
            case "raw":
                frame = message.frame()
                if frame.stream.rate_hz == IRREGULAR:
                    after_s, samples = frame.samples[:, 0].astype(float), frame.samples[:, 1:]
                else:
                    samples = frame.samples
                    after_s = np.arange(len(samples)) / frame.stream.rate_hz
                self.open_raw(message).push_chunk(samples, (lead_s + frame.t + after_s).tolist())
            case "markers":
                _, outlet = self._open[self._prefix + "markers"]
                outlet.push_sample([body["text"]], lead_s + body["t"])
            case "estimates":
                _, outlet = self._open[f"{self._prefix}estimate-{message.source}"]
                outlet.push_sample(estimate_row(body), lead_s + body["time_s"])

    def close(self) -> None:
        if self.has_consumer:
            time.sleep(LINGER_S)
        self._open.clear()

    def _outlet(self, described: LslStreamInfo) -> Any:
        """Returns the open outlet with this description, or opens one.

        A description cannot change, so a stream that does gets a new outlet.
        """
        if described.name not in self._open or self._open[described.name][0] != described:
            self._open.pop(described.name, None)
            self._open[described.name] = described, open_outlet(described)
        return self._open[described.name][1]
