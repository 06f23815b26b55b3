"""Runs one device: a thread for each of its units."""

import math
import threading
from typing import Any

from pdstream.acquisition.driver import load_device
from pdstream.acquisition.sources import Source, sources
from pdstream.core.clock import Clock
from pdstream.core.errors import PdstreamError
from pdstream.daemon.workers.process import REPORT_S, Uplink
from pdstream.kinds.registry import find_kind

# Longer than a Bluetooth connection can take, waiting for its turn included.
STUCK_S = 180.0
CLOSING_S = 1.0
# A frame costs the same whatever its length. So with many stations, the sources whose links can
# buffer that much send longer ones, which adds 60 ms to an estimate's delay.
LONG_FRAME_S = 0.0913


def run(name: str, worker_config: dict[str, Any], uplink: Uplink, clock: Clock) -> None:
    device = load_device(name)
    units = sources(device, device.settings.model_validate(worker_config["settings"]), clock)
    if worker_config["is_crowded"] and (kind := find_kind(device.kind)) and kind.is_buffered:
        for source in units:
            source.frame_s = LONG_FRAME_S
    failures: list[Exception] = []

    def stream(source: Source) -> None:
        try:
            after_s = worker_config["ends_s"].get(source.name, -math.inf)
            for message in source.messages(worker_config["station"], after_s):
                uplink.send(message)
        except Exception as error:
            failures.append(error)
            clock.stopping.set()

    threads = [threading.Thread(target=stream, args=[source], daemon=True) for source in units]
    for thread in threads:
        thread.start()
    while not clock.stopping.is_set():
        now_s = clock.now_s()
        uplink.report({"sources": {source.name: source.health.report(now_s) for source in units}})
        if stuck := [source.name for source in units if now_s - source.active_s > STUCK_S]:
            raise PdstreamError(f"{stuck[0]} was stuck for {STUCK_S:g} s")
        clock.sleep(REPORT_S)
    for thread in threads:
        thread.join(CLOSING_S)
    if failures:
        raise failures[0]
