"""Simulated units behind a radio that loses single samples, and whose stamps jitter."""

from dataclasses import replace

import numpy as np

from harness.rigs.virtual import play
from harness.support import shipped_estimator
from pdstream.acquisition.simulation.firmware import pack
from pdstream.estimation.bus_adapter import BusAdapter
from pdstream.lsl.description import describe_raw
from pdstream.recordings.recording import time_of
from pdstream_devices.egait.simulator import VARIANTS, ShimmerFirmware
from pdstream_devices.insole.simulator import LineFirmware
from pdstream_devices.lsl.simulator import StreamFirmware

PAIR = {"left": "a", "right": "b"}


class SampleBySample(StreamFirmware):
    """An LSL stream in which each sample has a stamp of its own."""

    def __init__(self, stream, samples, name="simulated"):
        super().__init__(describe_raw(replace(stream, simulated=True), name, name, "double64"), [])
        self._samples, self.period_s, self.length = samples, 1 / stream.rate_hz, len(samples)

    def packet(self, uptime, position):
        # The inlet stamps it at its number times its period.
        number = position + 100
        return pack(
            [number, self.period_s * (uptime + 100) / number, self._samples[position].tobytes()]
        )


def over_radio(firmware, loss, jitter_s, seed=0):
    """Makes a unit lose that share of its samples, and stamp each up to `jitter_s` early or late.

    Its `lost` then says which samples never come.
    """
    random, packet = np.random.default_rng(seed), firmware.packet
    firmware.lost = random.random(firmware.length) < loss
    errors = random.uniform(-jitter_s, jitter_s, firmware.length) / firmware.period_s
    firmware.packet = lambda uptime, position: (
        b"" if firmware.lost[position] else packet(uptime + errors[position].item(), position)
    )
    return firmware


def units_for(device, stream, samples):
    """The config's keys, and each unit. Insoles and Shimmers have a link for each foot."""
    if device == "lsl":
        return {"name": "simulated", "kind": stream.kind}, [SampleBySample(stream, samples)]
    feet = zip(PAIR, np.hsplit(samples, 2), strict=True)
    if device == "insole":
        return PAIR, [LineFirmware(own, foot, stream.make, stream) for foot, own in feet]
    return PAIR, [ShimmerFirmware(VARIANTS["shimmer3"], own) for _, own in feet]


def heard_over_radio(device, stream, samples, loss, jitter_s, seed=0):
    """What each unit's driver publishes, on a clock that needs no waiting."""
    keys, units = units_for(device, stream, samples)
    duration_s = len(samples) / stream.rate_hz
    return [
        play(device, keys, over_radio(unit, loss, jitter_s, 2 * seed + at), duration_s, unit=at)
        for at, unit in enumerate(units)
    ]


def estimates_of(*heard, pipeline="insole"):
    analysis = BusAdapter(shipped_estimator(pipeline))
    messages = sorted((message for one in heard for message in one.messages), key=time_of)
    results = [result for message in messages for result in analysis.push(message)]
    return [result.body for result in results if result.topic.startswith("estimate/")]


def ok_seconds(estimates):
    return {estimate["t"] for estimate in estimates if estimate["state"] == "ok"}
