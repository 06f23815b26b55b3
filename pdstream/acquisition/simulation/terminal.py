"""Puts a simulator behind a pseudo-terminal, which any program can open as a serial port."""

import os
import select
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pdstream.acquisition.simulation.simulator import Simulator
from pdstream.acquisition.transports.link import LinkError

IS_AVAILABLE = hasattr(os, "openpty")
POLL_S = 0.01


class Terminal:
    """A pseudo-terminal that serves one simulator.

    `port` is a symbolic link, so that it keeps its name when the unit is unplugged.
    """

    def __init__(self, simulator: Simulator, port: Path) -> None:
        self._simulator, self.port = simulator, port
        self._stopping = threading.Event()
        self._unwritten = b""
        self.has_client = False
        self._plug_in()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def is_finished(self) -> bool:
        return (self._simulator.is_finished and not self._unwritten) or not self._thread.is_alive()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _plug_in(self) -> None:
        import tty

        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.port.symlink_to(os.ttyname(slave))
        # With this end closed, the master is told when a client comes and goes.
        os.close(slave)
        os.set_blocking(self._master, False)

    def _serve(self) -> None:
        while True:
            with suppress(LinkError):
                while not self._stopping.is_set():
                    self._exchange()
            self.port.unlink()
            os.close(self._master)
            self._hang_up()
            while not self._stopping.wait(POLL_S) and not self._simulator.is_reachable():
                pass
            if self._stopping.is_set():
                return
            self._plug_in()

    def _exchange(self) -> None:
        poller = select.poll()
        poller.register(self._master, select.POLLIN | select.POLLOUT)
        ready = sum(events for _, events in poller.poll(POLL_S * 1000))
        if ready & select.POLLHUP:
            self._hang_up()
            # The signal goes on with no client.
            self._simulator.is_reachable()
            time.sleep(POLL_S)
            return
        if not self.has_client:
            self._simulator.open()
            self.has_client = True
        # The client may leave at any moment; the next poll shows it.
        with suppress(OSError):
            if ready & select.POLLIN:
                self._simulator.write(os.read(self._master, 4096))
            if self._unwritten or (data := self._simulator.read(POLL_S)):
                self._unwritten = self._unwritten or data
                self._unwritten = self._unwritten[os.write(self._master, self._unwritten) :]

    def _hang_up(self) -> None:
        self._simulator.close()
        self.has_client, self._unwritten = False, b""


@contextmanager
def terminals(simulators: Sequence[Simulator]) -> Iterator[list[Terminal]]:
    with tempfile.TemporaryDirectory(prefix="pdstream-") as folder, ExitStack() as stack:
        made = []
        for index, simulator in enumerate(simulators):
            made.append(Terminal(simulator, Path(folder, f"unit{index + 1}")))
            stack.callback(made[-1].close)
        yield made
