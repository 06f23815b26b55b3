"""The insoles' settings, and the sessions that stream their readings."""

import struct
from contextlib import suppress
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from pdstream.acquisition.driver import (
    READ_S,
    DeviceSettings,
    Notice,
    Port,
    Reading,
    Session,
    Ticking,
)
from pdstream.acquisition.transports.link import Link, LinkError, drain
from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.kind import UNCALIBRATED
from pdstream.kinds.insole import INSOLES, SENSORS
from pdstream_devices.insole import brilliant_sole, line, line_handshake
from pdstream_devices.insole.brilliant_sole import MessageType
from pdstream_devices.insole.line_handshake import ANSWER_S, DESCRIBING_KEYS, MOST_HANDSHAKE_READS
from pdstream_devices.insole.soles import PERIOD_MS, SoleCalibration, SoleDescription

# The name of a protocol, of a make and of a layout.
BRILLIANT_SOLE = "brilliant_sole"


class InsoleSettings(DeviceSettings, SoleDescription):
    """The `[devices.insole]` table: the protocol, the ports and the soles' description."""

    protocol: Literal["line", "brilliant_sole"] = "line"
    port: Port | None = None
    left: Port | None = None
    right: Port | None = None

    @model_validator(mode="after")
    def _has_both_feet(self) -> Self:
        if self.protocol == BRILLIANT_SOLE and (self.port or not (self.left and self.right)):
            raise ValueError(
                "a Brilliant Sole has a link for each foot, so give `left` and `right`"
            )
        if not bool(self.left) == bool(self.right) != bool(self.port):
            raise ValueError("give `port` for both feet on one link, or else `left` and `right`")
        if self.protocol == BRILLIANT_SOLE and (self.rate_hz or self.units or self.sensors):
            raise ValueError("`rate_hz`, `units` and `sensors` are for the line protocol")
        return self

    def ports(self) -> dict[str, str]:
        ports = {"insole": self.port, "insole_left": self.left, "insole_right": self.right}
        return {source: port for source, port in ports.items() if port}

    @property
    def simulator_variant(self) -> str:
        return "line-pair" if self.protocol == "line" and self.left else self.protocol


class LineSession(Session):
    """A connection to lab-built insoles that speak the line protocol."""

    def __init__(self, settings: InsoleSettings, foot: str | None, link: Link) -> None:
        self._link, self._parser, self._kind = link, line.LineParser(), line.KINDS[foot]
        self._early = line_handshake.first_samples(link, self._parser, self._kind, settings.rate_hz)
        self._info = self._describing_info()
        count = line_handshake.sensor_count(self._early)
        reported, unused = line_handshake.reported_description(self._info, count)
        described, tick_hz = settings.over(reported), line_handshake.tick_hz(self._info)
        rate_hz = described.rate_hz or line_handshake.rate_shown(self._early, tick_hz)
        line_handshake.require_fine_stamps(rate_hz, tick_hz)
        self._calibration = SoleCalibration(described, count, foot)
        is_simulated = self._parser.info.get("simulated") == "1"
        stream = replace(self._calibration.stream(rate_hz), simulated=is_simulated)
        super().__init__(stream, Ticking(tick_hz, line.WRAP_TICKS), self._calibration.details)
        self._packing = struct.Struct(f"{len(stream.channels)}d")
        for key in unused:
            warning = f"the `{key}` of its $I line cannot be used, and is ignored."
            self.notices.append(Notice("unused_key", warning))

    def read(self) -> list[Reading]:
        samples, self._early = self._early or self._parser.feed(self._link.read(READ_S)), []
        if self._describing_info() != self._info:
            raise LinkError("its description has changed.")
        self.discarded_bytes = self._parser.discarded_bytes
        self.battery_pct = self._link.battery_pct
        with suppress(KeyError, ValueError):
            self.battery_pct = int(self._parser.info["battery_pct"])
        # A damaged line passes its checksum now and then. With another count, it is a lost sample.
        return [
            (sample.time, self._packing.pack(*sample.counts))
            for sample in samples
            if sample.kind == self._kind and len(sample.counts) == len(self.stream.channels)
        ]

    def decode(self, packed: bytes) -> Floats:
        return self._calibration.readings(np.frombuffer(packed))

    def _describing_info(self) -> dict[str, str]:
        return {key: self._parser.info[key] for key in DESCRIBING_KEYS if key in self._parser.info}


class BrilliantSoleSession(Session):
    """A connection to one Brilliant Sole insole."""

    def __init__(self, settings: InsoleSettings, foot: str | None, link: Link) -> None:
        self._link = link
        self.close()
        drain(link)
        answers = self._ask([MessageType.DEVICE_TYPE, MessageType.POSITIONS, MessageType.SCALES])
        feet = dict(zip((b"\0", b"\1"), FEET, strict=True))
        if (found := feet.get(answers[MessageType.DEVICE_TYPE])) != foot:
            raise LinkError(
                f"it is the {found} insole. Swap `left` and `right` in the config."
                if found
                else "it is not an insole. Find the insoles' addresses with `pdstream devices`."
            )
        positions = _positions(answers[MessageType.POSITIONS], foot)
        count = len(positions)
        reported = SoleDescription(make=BRILLIANT_SOLE, units="a.u.", positions=positions)
        # A layout says where the channels lie. Their order is always by their positions.
        described = settings.model_copy(update={"layout": None}).over(reported)
        self._calibration = SoleCalibration(described, count, foot)
        layout = settings.layout or (BRILLIANT_SOLE if count == SENSORS else "")
        stream = self._calibration.stream(INSOLES.rate_hz, layout)
        stream = replace(stream, simulated=MessageType.SIMULATOR in answers)
        super().__init__(stream, Ticking(1000, brilliant_sole.WRAP_MS), self._calibration.details)
        self._parser, self._scale = brilliant_sole.DataParser(count), 1.0
        if UNCALIBRATED in stream.units:
            self._scale = _pressure_scale(answers[MessageType.SCALES]) / count
        link.write(brilliant_sole.set_period(PERIOD_MS))

    def read(self) -> list[Reading]:
        readings = self._parser.feed(self._link.read(READ_S))
        self.battery_pct, self.discarded_bytes = (
            self._link.battery_pct,
            self._parser.discarded_bytes,
        )
        return readings

    def decode(self, packed: bytes) -> Floats:
        return self._calibration.readings(np.frombuffer(packed, "<u2")) * self._scale

    def close(self) -> None:
        self._link.write(brilliant_sole.set_period(0))

    def _ask(self, kinds: list[int]) -> dict[int, bytes]:
        self._link.write(b"".join(map(brilliant_sole.message, kinds)))
        answers: dict[int, bytes] = {}
        rest = b""
        for _ in range(MOST_HANDSHAKE_READS):
            if not (data := self._link.read(ANSWER_S)):
                break
            messages, rest = brilliant_sole.split_messages(rest + data)
            answers |= dict(messages)
            if answers.keys() >= set(kinds):
                return answers
        raise LinkError("no answer. Check that a Brilliant Sole is on this port, and is on.")


def _positions(payload: bytes, foot: str | None) -> list[list[float]]:
    """Each sensor's `(across, along)`."""
    if len(payload) % 2 or not 0 < len(payload) // 2 <= brilliant_sole.MOST_SENSORS:
        raise LinkError("it gives no positions for its sensors. Check its firmware.")
    # It counts from left to right, and the right foot's outer edge is on the right.
    return [
        [1 - x / 256 if foot == "right" else x / 256, y / 256]
        for x, y in struct.iter_unpack("BB", payload)
    ]


def _pressure_scale(payload: bytes) -> float:
    """The maker's factor. Over the count of sensors, it gives a pressure with no physical unit."""
    whole = payload[: len(payload) - len(payload) % brilliant_sole.SCALE.size]
    factor = dict(brilliant_sole.SCALE.iter_unpack(whole)).get(brilliant_sole.PRESSURE, 0.0)
    if not 0 < factor < np.inf:
        raise LinkError("it gives no scale for pressure. Set `newtons_per_count` in the config.")
    return float(factor)
