"""Turns a device's settings into sources, each with the link that its port names."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial

from pdstream.acquisition.driver import Device, DeviceSettings, Session
from pdstream.acquisition.source import Source
from pdstream.clock import Clock
from pdstream.links.link import BLE, SIMULATED, Link, LinkError
from pdstream.simulation.firmware import Firmware
from pdstream.simulation.simulator import Playhead, Simulator


def sources(
    device: Device, settings: DeviceSettings, clock: Clock, playhead: Playhead | None = None
) -> list[Source]:
    """Makes a source for each of a device's ports.

    The `playhead` paces any ports that are `simulated`; by default, in real time for ever.
    """
    ports = settings.ports()
    openers: list[Callable[[], Link]] = [
        partial(_open_link, device, port) for port in ports.values()
    ]
    if SIMULATED in ports.values():
        playhead = playhead or Playhead(clock, loop=True)
        for index, firmware in _firmwares(device, settings).items():
            openers[index] = Simulator(firmware, playhead).open
    return [
        Source(name, port, partial(connected, device, settings, name, open_link), clock)
        for (name, port), open_link in zip(ports.items(), openers, strict=True)
    ]


@contextmanager
def connected(
    device: Device, settings: DeviceSettings, source: str, open_link: Callable[[], Link]
) -> Iterator[Session]:
    with ExitStack() as links:
        session = device.connect(
            settings, source, lambda: links.enter_context(closing(open_link()))
        )
        if settings.ports()[source].startswith(SIMULATED):
            session.stream = replace(session.stream, simulated=True)
        try:
            yield session
        finally:
            with suppress(LinkError):
                session.close()


def _firmwares(device: Device, settings: DeviceSettings) -> dict[int, Firmware]:
    """The firmware of each port that is `simulated`, by its index among all ports."""
    places = [index for index, port in enumerate(settings.ports().values()) if port == SIMULATED]
    if not device.kind:
        kinds = list(device.kinds(settings).values())
        return {index: device.simulate(None, kinds[index])[0] for index in places}
    firmwares = device.simulate(None, settings.simulator_variant or device.variants[0])
    return {index: firmwares[index] for index in places}


def _open_link(device: Device, port: str) -> Link:
    # Each library loads only in a process that uses it.
    if port.startswith(BLE):
        from pdstream.links.ble import BleLink

        return BleLink(port.removeprefix(BLE), device.ble_profiles)
    from pdstream.links.serial_port import SerialLink

    return SerialLink(port.removeprefix(f"{SIMULATED}:"))
