"""Many pairs of simulated insoles on pseudo-terminals, cheaply enough to leave the cores free."""

import os
import random
import threading
import time
import tty
from contextlib import suppress

from pdstream_devices.insole.simulator import LineFirmware
from pdstream_devices.insole.soles import PERIOD_MS


class Pair:
    """It plays its forces once. At real speed, what the driver leaves no room for is lost."""

    def __init__(self, forces):
        firmware = LineFirmware(forces, None, "gaitpdb")
        self._info = firmware.receive(b"?")
        self._lines = [firmware.packet(n, n) for n in range(len(forces))]
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port, self.sent = os.ttyname(self._slave), 0
        self.is_asked, self.began_unix_s = False, None
        self._described_s, self._unsent = 0.0, b""

    @property
    def is_finished(self):
        return self.sent == len(self._lines)

    def listen(self):
        """Its description keeps the driver waiting for the walk."""
        with suppress(BlockingIOError):
            self.is_asked = self.is_asked or bool(os.read(self._master, 100))
            if time.monotonic() - self._described_s > 0.5:
                self._described_s = time.monotonic()
                os.write(self._master, self._info)

    def play(self, now_unix_s, speed):
        due = min(len(self._lines), int((now_unix_s - self.began_unix_s) * speed * 1e3 / PERIOD_MS))
        if due > self.sent or self._unsent:
            data = self._unsent + b"".join(self._lines[self.sent : due])
            with suppress(BlockingIOError):
                data = data[os.write(self._master, data) :]
            self.sent, self._unsent = due, data * (speed != 1)

    def close(self):
        os.close(self._master), os.close(self._slave)


class Rack:
    def __init__(self, walks, speed=1):
        self.pairs, self._speed = [Pair(forces) for forces in walks], speed
        self.names = [f"room{number}" for number in range(1, len(walks) + 1)]
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._stopping.set()
        self._thread.join()
        for pair in self.pairs:
            pair.close()

    @property
    def config(self):
        return "".join(
            f"[stations.{name}.devices.insole]\nport = '{pair.port}'\n"
            for name, pair in zip(self.names, self.pairs, strict=True)
        )

    def walk(self, spread_s=0):
        """Nobody's seconds begin together, in a clinic, unless `spread_s` is 0."""
        delays = random.Random(0)
        for pair in self.pairs:
            pair.began_unix_s = time.time() + delays.random() * spread_s

    def _run(self):
        while not self._stopping.wait(PERIOD_MS / 1000 - time.time() % (PERIOD_MS / 1000)):
            for pair in self.pairs:
                if not pair.sent:
                    pair.listen()
                if pair.began_unix_s:
                    pair.play(time.time(), self._speed)
