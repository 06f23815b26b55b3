"""Force insoles with eight sensors a foot."""

from functools import cache

from pdstream.bus.frames import Frame, Recording
from pdstream.plugins import Device
from pdstream_devices.insole.walker import BRISK, SHUFFLING, SIMULATED_INSOLES, simulate_walk

DEMO_HALF_S = 60


@cache
def _demo_walk() -> Frame:
    return simulate_walk([(BRISK, DEMO_HALF_S), (SHUFFLING, DEMO_HALF_S)])


DEVICE = Device(
    demo=Recording("simulated walker", SIMULATED_INSOLES, lambda: iter([_demo_walk()])),
    demo_story=f"A simulated walker, brisk at first, begins to shuffle at {DEMO_HALF_S} s.",
)
