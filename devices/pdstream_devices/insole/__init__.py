"""Force insoles with eight sensors a foot."""

from collections.abc import Iterator

from pdstream.bus.frames import Frame, Recording
from pdstream.plugins import Device
from pdstream_devices.insole.walker import BRISK, SHUFFLING, SIMULATED_INSOLES, simulate_walk

DEMO_HALF_S = 60


def _demo_frames() -> Iterator[Frame]:
    yield simulate_walk([(BRISK, DEMO_HALF_S), (SHUFFLING, DEMO_HALF_S)])


DEVICE = Device(
    demo=Recording("simulated walker", SIMULATED_INSOLES, _demo_frames),
    demo_story=f"A simulated walker, brisk at first, begins to shuffle at {DEMO_HALF_S} s.",
)
