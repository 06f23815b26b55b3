"""Looks for hardware, without sending anything to it."""

import logging

from pdstream.acquisition.driver import (
    Advertisement,
    Candidate,
    HardwareSurvey,
    device_names,
    load_device,
)
from pdstream.acquisition.transports import ble, serial_port
from pdstream.acquisition.transports.link import LinkError

log = logging.getLogger(__name__)
SCAN_S = 3.0


def advertisements() -> list[Advertisement]:
    return [Advertisement(*found) for found in ble.scan(SCAN_S)]


def find_candidates() -> dict[str, list[Candidate]]:
    """Finds the hardware of each device. It warns of each place where it could not look."""
    try:
        survey = HardwareSurvey(serial_port.find_ports(), advertisements())
    except LinkError as error:
        log.warning("%s", error)
        survey = HardwareSurvey(serial_port.find_ports())
    found = {}
    for name in device_names():
        try:
            found[name] = load_device(name).discover(survey)
        except LinkError as error:
            log.warning("%s: %s", name, error)
    return found
