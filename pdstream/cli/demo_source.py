"""The demo's data: simulated insoles, read by their real driver."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from pdstream.acquisition.driver import load_device
from pdstream.acquisition.simulation import terminal
from pdstream.acquisition.simulation.simulator import Playhead, Simulator
from pdstream.acquisition.sources import sources
from pdstream.acquisition.transports.link import SIMULATED
from pdstream.bus.wire import Message
from pdstream.core.clock import Clock
from pdstream.core.errors import PdstreamError
from pdstream.recordings.recording import Recording, time_of

DEVICE = "insole"
DURATION_S = 120
ROUNDING_S = 0.005
STORY = f"A simulated walker, brisk at first, begins to shuffle at {DURATION_S // 2} s."


def demo_recording(speed: float) -> Recording:
    """Makes the demo's recording, which paces its own messages."""
    return Recording("simulated walker", (load_device(DEVICE).kind,), partial(_messages, speed))


def _messages(speed: float) -> Iterator[Message]:
    # A device slower than real time would seem to be losing it, so the host slows down too.
    clock, device = Clock(speed=min(speed, 1)), load_device(DEVICE)
    playhead, port = Playhead(clock, max(speed, 1)), SIMULATED
    with ExitStack() as stack:
        if terminal.IS_AVAILABLE and speed >= 1:
            [firmware] = device.simulate(None, device.variants[0])
            [unit] = stack.enter_context(terminal.terminals([Simulator(firmware, playhead)]))
            port = str(unit.port)
        [source] = sources(device, device.settings.model_validate({"port": port}), clock, playhead)
        played_s = 0.0
        for message in source.messages():
            if message.body.get("event") == "disconnected":
                raise PdstreamError(f"the simulator failed: {message.body['warning']}")
            # Ahead of real time, the driver takes the simulator's clock for one that runs fast.
            yield replace(message, body=message.body | {"t": played_s})
            if message.is_raw:
                played_s += time_of(message) - message.body["t"]
            played_s += message.body.get("duration_s", 0)
            if played_s > DURATION_S - ROUNDING_S:
                return
