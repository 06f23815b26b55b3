"""The insoles' settings, and the sessions that stream their forces in the standard order."""

import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from pdstream.acquisition.driver import READ_S, DeviceSettings, Port, Reading, Session, Ticking
from pdstream.acquisition.transports.link import Link, LinkError, drain
from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.kinds.insole import INSOLES
from pdstream_devices.insole import brilliant_sole, line
from pdstream_devices.insole.brilliant_sole import MessageType
from pdstream_devices.insole.soles import PERIOD_MS, SENSORS, SoleCalibration, SoleDescription

ANSWER_S = 3.0
# A unit that cannot be asked sends its description each second.
SAMPLES_BEFORE_INFO = 120
MOST_HANDSHAKE_READS = 2000
DESCRIBING_KEYS = (*SoleDescription.model_fields, "rate_hz")


class InsoleSettings(DeviceSettings, SoleDescription):
    """The `[devices.insole]` table: the protocol, the ports and the soles' description."""

    protocol: Literal["line", "brilliant_sole"] = "line"
    port: Port | None = None
    left: Port | None = None
    right: Port | None = None

    @model_validator(mode="after")
    def _has_both_feet(self) -> Self:
        if self.protocol == "brilliant_sole" and (self.port or not (self.left and self.right)):
            raise ValueError(
                "a Brilliant Sole has a link for each foot, so give `left` and `right`"
            )
        if not bool(self.left) == bool(self.right) != bool(self.port):
            raise ValueError("give `port` for both feet on one link, or else `left` and `right`")
        return self

    def ports(self) -> dict[str, str]:
        ports = {"insole": self.port, "insole_left": self.left, "insole_right": self.right}
        return {source: port for source, port in ports.items() if port}

    @property
    def simulator_variant(self) -> str:
        return "line-pair" if self.protocol == "line" and self.left else self.protocol


class InsoleSession(Session):
    """The base of both insole protocols' sessions: turns counts into ordered forces."""

    dtype: str

    def __init__(
        self, settings: InsoleSettings, reported: SoleDescription, foot: str | None, wrap_ms: int
    ) -> None:
        self._calibration = SoleCalibration(settings, reported, foot)
        channels = tuple(name for name in INSOLES.channels if name.startswith(foot or ""))
        make = settings.make or reported.make or "lab-built"
        stream = replace(INSOLES, channels=channels, units=("N",) * len(channels), make=make)
        super().__init__(stream, Ticking(1000, wrap_ms), self._calibration.details)

    def decode(self, packed: bytes) -> Floats:
        return self._calibration.forces(np.frombuffer(packed, self.dtype))


class LineSession(InsoleSession):
    """A connection to lab-built insoles that speak the line protocol."""

    dtype = "f8"

    def __init__(self, settings: InsoleSettings, foot: str | None, link: Link) -> None:
        self._link, self._parser, self._kind = link, line.LineParser(), line.KINDS[foot]
        self._early = self._handshake()
        self._description = self._describing_info()
        super().__init__(settings, _reported(self._description), foot, line.WRAP_MS)
        self.stream = replace(self.stream, simulated=self._parser.info.get("simulated") == "1")

    def read(self) -> list[Reading]:
        samples, self._early = self._early or self._parser.feed(self._link.read(READ_S)), []
        if self._describing_info() != self._description:
            raise LinkError("its description has changed.")
        self.discarded_bytes = self._parser.discarded_bytes
        self.battery_pct = self._link.battery_pct
        with suppress(KeyError, ValueError):
            self.battery_pct = int(self._parser.info["battery_pct"])
        return [
            (sample.time_ms, struct.pack(f"{len(sample.counts)}d", *sample.counts))
            for sample in samples
            if sample.kind == self._kind
        ]

    def _handshake(self) -> list[line.LineSample]:
        """Reads until the unit has shown what it is, and returns the samples that came."""
        self._link.write(line.QUERY)
        samples: list[line.LineSample] = []
        for _ in range(MOST_HANDSHAKE_READS):
            if not (data := self._link.read(ANSWER_S)):
                break
            samples += self._parser.feed(data)
            if len(samples) > (2 if self._parser.info else SAMPLES_BEFORE_INFO):
                break
        kinds = {sample.kind for sample in samples}
        if not kinds and self._parser.discarded_bytes:
            raise LinkError(
                "what it sends is not the line protocol. Check its checksums, and that it runs "
                "at 230400 baud."
            )
        if not kinds:
            raise LinkError(f"no data for {ANSWER_S:g} s. Check that it is on and in range.")
        if kinds != {self._kind}:
            raise LinkError(
                f"it sends ${' and $'.join(sorted(kinds))} lines, where ${self._kind} is expected. "
                "In the config, `port` is for $B, `left` for $L and `right` for $R."
            )
        return samples

    def _describing_info(self) -> dict[str, str]:
        return {key: self._parser.info[key] for key in DESCRIBING_KEYS if key in self._parser.info}


def _reported(info: dict[str, str]) -> SoleDescription:
    values: dict[str, Any] = {}
    for key, text in info.items():
        try:
            values[key] = text if key == "make" else [float(word) for word in text.split()]
            if key == "positions":
                values[key] = np.reshape(values[key], (-1, 2)).tolist()
            if key == "rate_hz" and values.pop(key) != [INSOLES.rate_hz]:
                raise LinkError(f"it samples at {text} Hz. Set it to {INSOLES.rate_hz:g} Hz.")
            SoleDescription.model_validate(values)
        except ValueError as error:
            raise LinkError(f"its $I line has a bad `{key}`. Correct its firmware.") from error
    return SoleDescription.model_validate(values)


class BrilliantSoleSession(InsoleSession):
    """A connection to one Brilliant Sole insole."""

    dtype = "<u2"

    def __init__(self, settings: InsoleSettings, foot: str | None, link: Link) -> None:
        self._link, self._parser = link, brilliant_sole.DataParser()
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
        if len(answers[MessageType.POSITIONS]) != 2 * SENSORS:
            count = len(answers[MessageType.POSITIONS]) // 2
            raise LinkError(f"it has {count} sensors. Use insoles with {SENSORS}.")
        positions = np.frombuffer(answers[MessageType.POSITIONS], np.uint8).reshape(-1, 2) / 256
        if foot == "right":
            # It counts from left to right, and the right foot's outer edge is on the right.
            positions[:, 0] = 1 - positions[:, 0]
        reported = SoleDescription(make="brilliant_sole", positions=positions.tolist())
        super().__init__(settings, reported, foot, brilliant_sole.WRAP_MS)
        self._scale = (
            1.0 if self._calibration.is_calibrated else _pressure_scale(answers[MessageType.SCALES])
        )
        units = self.stream.units if self._calibration.is_calibrated else ("a.u.",) * SENSORS
        self.stream = replace(self.stream, units=units, simulated=MessageType.SIMULATOR in answers)
        link.write(brilliant_sole.set_period(PERIOD_MS))

    def read(self) -> list[Reading]:
        readings = self._parser.feed(self._link.read(READ_S))
        self.battery_pct, self.discarded_bytes = (
            self._link.battery_pct,
            self._parser.discarded_bytes,
        )
        return readings

    def decode(self, packed: bytes) -> Floats:
        return super().decode(packed) * self._scale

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


def _pressure_scale(payload: bytes) -> float:
    """The factor from counts to the maker's pressure, which has no physical unit."""
    whole = payload[: len(payload) - len(payload) % brilliant_sole.SCALE.size]
    factor = dict(brilliant_sole.SCALE.iter_unpack(whole)).get(brilliant_sole.PRESSURE, 0.0)
    if not 0 < factor < np.inf:
        raise LinkError("it gives no scale for pressure. Set `newtons_per_count` in the config.")
    return float(factor) / SENSORS
