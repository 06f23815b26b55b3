"""Insoles: Brilliant Sole, and lab-built ones with any sensors."""

from collections.abc import Callable

from pdstream.acquisition.driver import Candidate, Device, HardwareSurvey, Session
from pdstream.acquisition.transports.link import BLE, BleProfile, Link
from pdstream_devices.insole.sessions import (
    BrilliantSoleSession,
    InsoleSettings,
    LineSession,
)
from pdstream_devices.insole.simulator import VARIANTS, generate, simulate

NORDIC_UART = BleProfile(
    service="6e400001-b5a3-f393-e0a9-e50e24dcca9e",
    write="6e400002-b5a3-f393-e0a9-e50e24dcca9e",
    notify="6e400003-b5a3-f393-e0a9-e50e24dcca9e",
)
BRILLIANT_SOLE = BleProfile(
    service="ea6d0000-a725-4f9b-893d-c3913e33b39f",
    write="ea6d1001-a725-4f9b-893d-c3913e33b39f",
    notify="ea6d1000-a725-4f9b-893d-c3913e33b39f",
    write_with_response=True,
)


def _connect(settings: InsoleSettings, source: str, open_link: Callable[[], Link]) -> Session:
    session = LineSession if settings.protocol == "line" else BrilliantSoleSession
    return session(settings, source.partition("_")[2] or None, open_link())


def _discover(survey: HardwareSurvey) -> list[Candidate]:
    soles = [seen for seen in survey.advertisements if BRILLIANT_SOLE.service in seen.services]
    soles.sort(key=lambda seen: "right" in seen.name.lower())
    maybe = {
        BLE + seen.address: seen.name
        for seen in survey.advertisements
        if NORDIC_UART.service in seen.services
    }
    maybe |= {port: name for port, name in survey.serial_ports.items() if "rfcomm" not in port}
    return [
        Candidate(seen.name, {"protocol": "brilliant_sole", foot: BLE + seen.address})
        for index, seen in enumerate(soles)
        for foot in ["right" if index % 2 or "right" in seen.name.lower() else "left"]
    ] + [
        Candidate(
            f"{name}, if it is a pair of lab-built insoles", {"protocol": "line", "port": port}
        )
        for port, name in maybe.items()
    ]


DEVICE = Device(
    kind="insole",
    settings=InsoleSettings,
    connect=_connect,
    simulate=simulate,
    generate=generate,
    variants=VARIANTS,
    discover=_discover,
    ble_profiles=(NORDIC_UART, BRILLIANT_SOLE),
)
