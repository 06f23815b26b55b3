"""The rules that every driver must keep. `pdstream.testing.check_device` runs them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from pdstream.acquisition.driver import Device, DeviceSettings
from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.acquisition.simulation.simulator import Fault, Playhead, Simulator
from pdstream.acquisition.simulation.virtual_clock import VirtualClock
from pdstream.acquisition.sources import Source, connected
from pdstream.acquisition.transports.link import Link
from pdstream.bus.wire import Message
from pdstream.core.arrays import Floats
from pdstream.core.clock import Clock
from pdstream.core.frames import Frame

FAULT_S, DURATION_S, JITTER_S = 3.0, 14.0, 0.005
# The longest gap that each fault may cost, and how much more where the samples have no stamps.
COST_S = {"disconnect": 7, "reboot": 7, "drop": 0.4, "lost-byte": 0.05, "garbage": 0.05}
COST_MARGIN, UNSTAMPED_COST_S = 1.2, 0.1
# Only a checksum can tell a packet that these have damaged.
DAMAGING_FAULTS = ("lost-byte", "garbage")
MOST_READS_IN_AN_INSTANT = 200_000


@dataclass
class SourceOutput:
    """All that a source published, and its status at the end."""

    messages: list[Message]
    # When the simulator's first sample was complete, on the frames' clock.
    first_sample_s: float | None = None
    status: dict[str, Any] = field(default_factory=dict)

    @property
    def frames(self) -> list[Frame]:
        return [message.frame() for message in self.messages if message.is_raw]

    @property
    def samples(self) -> Floats:
        return np.concatenate([frame.samples for frame in self.frames])

    @property
    def times_s(self) -> Floats:
        return np.concatenate([_sample_times_s(frame) for frame in self.frames])

    def events(self, name: str) -> list[dict[str, Any]]:
        return [message.body for message in self.messages if message.body.get("event") == name]

    @property
    def complaint(self) -> str:
        return str(self.events("disconnected")[0]["warning"])


def _sample_times_s(frame: Frame) -> Floats:
    rate_hz = frame.stream.rate_hz
    return frame.t + (np.arange(len(frame.samples)) / rate_hz if rate_hz else frame.samples[:, 0])


class _WatchedClock(VirtualClock):
    """A virtual clock that ends a run in which nobody waits, since its time would never pass."""

    _reads = 0

    def now_s(self) -> float:
        self._reads += 1
        if self._reads > MOST_READS_IN_AN_INSTANT:
            raise AssertionError("read() never waits for its link. Call link.read(READ_S) in it")
        return self.time_s

    def sleep(self, duration_s: float) -> None:
        self._reads = 0
        super().sleep(duration_s)


def source_on_link(
    device: Device, settings: DeviceSettings, open_link: Callable[[], Link], clock: Clock, unit: int
) -> Source:
    """One of a device's sources, on the given link in place of its port."""
    name, port = list(settings.ports().items())[unit]
    return Source(name, port, partial(connected, device, settings, name, open_link), clock)


def run_simulated(
    device: Device,
    settings: DeviceSettings,
    firmware: Firmware,
    duration_s: float,
    faults: Iterable[Fault] = (),
    unit: int = 0,
    **link: Any,
) -> SourceOutput:
    """Runs a driver against its simulator, on a clock that needs no waiting."""
    clock = _WatchedClock(duration_s)
    playhead = Playhead(clock, loop=True)
    simulator = Simulator(firmware, playhead, faults, **link)
    source = source_on_link(device, settings, simulator.open, clock, unit)
    messages = list(source.messages())
    first_s = None if playhead.started_s is None else playhead.started_s + firmware.period_s
    return SourceOutput(messages, first_s, source.health.report(clock.now_s()))


@dataclass
class DeviceRules:
    """One unit of a device, with a method for each rule. A method raises `AssertionError`."""

    device: Device
    settings: DeviceSettings
    unit: int
    firmware: Firmware
    faults: Sequence[str]
    has_stamps: bool
    has_checksum: bool

    def sound_link(self) -> None:
        output = self._undisturbed
        status, stream = output.status, output.frames[0].stream
        if events := output.events("gap") + output.events("disconnected"):
            raise AssertionError(f"with no fault, it reports {events[0]}")
        if status["problem"] is not None or status["lost_samples"]:
            raise AssertionError(f"with no fault, its status is {status}")
        kind = list(self.device.kinds(self.settings).values())[self.unit]
        if stream.kind != kind:
            raise AssertionError(f"its stream's kind is '{stream.kind}', and not '{kind}'")
        if not stream.simulated:
            raise AssertionError("its stream is not marked as simulated. Give the port 'simulated'")
        if not len(stream.channels) == len(stream.units) == output.samples.shape[1]:
            raise AssertionError(
                f"its stream has {len(stream.channels)} channels and {len(stream.units)} units, "
                f"and its samples have {output.samples.shape[1]} columns"
            )
        if stream.rate_hz and not abs(status["rate_hz"] - stream.rate_hz) <= 0.01 * stream.rate_hz:
            raise AssertionError(
                f"samples come at {status['rate_hz']:g} Hz, and its stream says {stream.rate_hz:g}"
            )

    def recovery(self) -> None:
        for fault, output in self._under_faults(self.faults):
            if how := self._recovery_failure(fault, output):
                raise AssertionError(f"after the fault '{fault}', {how}")

    def right_samples(self) -> None:
        """So none is corrupt, none comes twice, and no gap is closed up."""
        if not self.has_stamps or not (rate_hz := self._undisturbed.frames[0].stream.rate_hz):
            return
        reference = self._undisturbed.samples
        faults = [each for each in self.faults if self.has_checksum or each not in DAMAGING_FAULTS]
        for fault, output in self._under_faults(faults):
            samples, times_s = output.samples, output.times_s - (output.first_sample_s or 0)
            positions = np.rint(times_s * rate_hz).astype(int)
            if not (np.diff(positions) > 0).all():
                raise AssertionError(f"after the fault '{fault}', two samples have one time")
            expected = reference[positions]
            is_right = np.isclose(samples, expected, rtol=1e-7, atol=1e-9, equal_nan=True)
            if not is_right.all():
                at = is_right.all(axis=1).argmin()
                raise AssertionError(
                    f"after the fault '{fault}', the sample at {times_s[at]:.3f} s is "
                    f"{samples[at]}, and with no fault it is {expected[at]}"
                )

    def _recovery_failure(self, fault: str, output: SourceOutput) -> str | None:
        times_s, status = output.times_s, output.status
        if not (np.diff(times_s) > 0).all():
            return "time stands still or runs backwards"
        if not DURATION_S - 0.3 < times_s[-1] < DURATION_S + 0.3:
            return f"the last sample of {DURATION_S:g} s is at {times_s[-1]:.2f} s"
        connections = len(output.events("connected"))
        if fault == "disconnect" and (connections, status["reconnections"]) != (2, 1):
            return f"it has connected {connections} times, where twice is expected"
        if not (rate_hz := output.frames[0].stream.rate_hz):
            return None
        # Each sample was either delivered, or reported as missing.
        missing = sum(gap["samples"] for gap in output.events("gap"))
        allowed_s = COST_S.get(fault, 0) * COST_MARGIN + UNSTAMPED_COST_S * (not self.has_stamps)
        if missing != status["lost_samples"]:
            return f"its gaps hold {missing} samples, and its status says {status['lost_samples']}"
        if missing > allowed_s * rate_hz:
            return f"{missing / rate_hz:.2f} s are lost, where {allowed_s:g} s are allowed"
        counted_s, span_s = (len(times_s) + missing) / rate_hz, np.ptp(times_s)
        if not abs(counted_s - span_s) <= 0.03:
            return f"its samples and gaps make {counted_s:.2f} s, and its times span {span_s:.2f} s"
        if not missing and fault in ("disconnect", "drop"):
            return "it reports no gap"
        return None

    @cached_property
    def _undisturbed(self) -> SourceOutput:
        return self._run("with no fault", DURATION_S + 1, [], 0.0)

    def _under_faults(self, faults: Iterable[str]) -> Iterator[tuple[str, SourceOutput]]:
        for fault in faults:
            when = f"with the fault '{fault}'"
            yield fault, self._run(when, DURATION_S, [Fault(FAULT_S, fault)], JITTER_S)

    def _run(
        self, when: str, duration_s: float, faults: list[Fault], jitter_s: float
    ) -> SourceOutput:
        firmware = deepcopy(self.firmware)
        output = run_simulated(
            self.device, self.settings, firmware, duration_s, faults, self.unit, jitter_s=jitter_s
        )
        if not output.frames:
            raise AssertionError(f"{when}, it gives no samples: {output.status['problem']}")
        return output
