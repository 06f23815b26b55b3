"""Puts a simulated stream on a real LSL outlet."""

import threading
from contextlib import suppress

from pdstream.acquisition.simulation.simulator import Simulator
from pdstream.acquisition.transports.link import LinkError
from pdstream.lsl.library import load_pylsl
from pdstream.lsl.outlets import open_outlet
from pdstream_devices.lsl.simulator import SimulatedInlet, StreamFirmware

POLL_S = 0.02
# A stamp that steps back by less only jitters.
RESTART_S = 0.1


class SimulatedOutlet:
    """A real LSL outlet that plays a simulated stream.

    When the simulator's link is lost, so is the outlet, and a new one follows.
    """

    def __init__(self, simulator: Simulator) -> None:
        assert isinstance(simulator.firmware, StreamFirmware)
        self._simulator, self._description = simulator, simulator.firmware.description
        self.port = self._description.name
        self._outlet = open_outlet(self._description)
        # LSL's time for the unit's zero, and the unit's newest stamp.
        self._zero_s, self._newest_s = 0.0, float("inf")
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def has_client(self) -> bool:
        outlet = self._outlet
        return bool(outlet and outlet.have_consumers())

    @property
    def is_finished(self) -> bool:
        return self._simulator.is_finished or not self._thread.is_alive()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._outlet = None

    def _serve(self) -> None:
        while not self.has_client and not self._stopping.wait(POLL_S):
            pass
        while not self._stopping.is_set():
            with suppress(LinkError):
                self._play(SimulatedInlet(self._simulator.open()))
                return
            self._outlet = None
            while not self._stopping.wait(POLL_S) and not self._simulator.is_reachable():
                pass
            self._outlet = open_outlet(self._description)

    def _play(self, inlet: SimulatedInlet) -> None:
        while not self._stopping.is_set():
            stamps_s, samples = inlet.pull()
            if len(stamps_s):
                stamps_s = stamps_s * self._simulator.slowness
                if stamps_s[0] < self._newest_s - RESTART_S:
                    self._zero_s = load_pylsl().local_clock() - stamps_s[-1]
                self._newest_s = stamps_s[-1]
                chunk = samples.tolist() if samples.dtype == object else samples
                self._outlet.push_chunk(chunk, (self._zero_s + stamps_s).tolist())
