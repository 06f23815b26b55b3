"""Runs a real driver against its simulator on a clock that needs no waiting."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pdstream.acquisition.driver import load_device
from pdstream.acquisition.simulation.simulator import Playhead, Simulator
from pdstream.acquisition.sources import Source, connected
from pdstream.core.clock import Clock


class VirtualClock(Clock):
    def __init__(self, stop_at_s=np.inf):
        super().__init__()
        self.time_s, self._stop_at_s = 0.0, stop_at_s

    def now_s(self):
        return self.time_s

    def sleep(self, duration_s):
        self.time_s += duration_s
        if self.time_s >= self._stop_at_s:
            self.stopping.set()


@dataclass
class Heard:
    messages: list
    # When the simulator's first sample was complete, on the frames' clock.
    first_sample_s: float | None = None
    status: dict | None = None

    @property
    def frames(self):
        return [message.frame() for message in self.messages if message.is_raw]

    @property
    def samples(self):
        return np.concatenate([frame.samples for frame in self.frames])

    @property
    def times_s(self):
        return np.concatenate([sample_times_s(frame) for frame in self.frames])

    def events(self, name):
        return [message.body for message in self.messages if message.body.get("event") == name]

    @property
    def complaint(self):
        return self.events("disconnected")[0]["warning"]


def sample_times_s(frame):
    rate_hz = frame.stream.rate_hz
    return frame.t + (np.arange(len(frame.samples)) / rate_hz if rate_hz else frame.samples[:, 0])


def source_for(name, keys, open_link, clock, unit=0):
    device = load_device(name)
    settings = device.settings.model_validate(
        {"sources": {name: keys}} if not device.kind else keys
    )
    source, port = list(settings.ports().items())[unit]
    return Source(source, port, partial(connected, device, settings, source, open_link), clock)


def play(name, keys, firmware, duration_s, faults=(), unit=0, **link):
    clock = VirtualClock(duration_s)
    playhead = Playhead(clock, loop=True)
    simulator = Simulator(firmware, playhead, faults, **link)
    source = source_for(name, keys, simulator.open, clock, unit)
    messages = list(source.messages())
    first_s = None if playhead.started_s is None else playhead.started_s + firmware.period_s
    return Heard(messages, first_s, source.health.report(clock.now_s()))
