"""eGaIT foot IMUs: a Shimmer 2R, 3 or 3R on each shoe."""

from pdstream.acquisition.driver import Candidate, Device, HardwareSurvey
from pdstream.acquisition.transports.link import BLE, BleProfile
from pdstream_devices.egait.handshake import EgaitSettings
from pdstream_devices.egait.session import ShimmerSession
from pdstream_devices.egait.simulator import VARIANTS, simulate

RN4678 = BleProfile(
    service="49535343-fe7d-4ae5-8fa9-9fafd205e455",
    write="49535343-8841-43f4-a8d4-ecbe34729bb3",
    notify="49535343-1e4d-4bd9-ba61-23c647249616",
)
CYW20820 = BleProfile(
    service="65333333-a115-11e2-9e9a-0800200ca100",
    write="65333333-a115-11e2-9e9a-0800200ca102",
    notify="65333333-a115-11e2-9e9a-0800200ca101",
)


def _discover(survey: HardwareSurvey) -> list[Candidate]:
    found = {
        BLE + seen.address: seen.name
        for seen in survey.advertisements
        if seen.name.startswith("Shimmer")
    }
    found |= {
        port: description
        for port, description in survey.serial_ports.items()
        if "rfcomm" in port or "bluetooth" in description.lower()
    }

    return [
        Candidate(f"{found[port]}; check which foot it is on", {("left", "right")[index % 2]: port})
        for index, port in enumerate(found)
    ]


DEVICE = Device(
    kind="imu",
    settings=EgaitSettings,
    connect=ShimmerSession,
    simulate=simulate,
    variants=tuple(VARIANTS),
    discover=_discover,
    ble_profiles=(RN4678, CYW20820),
)
