"""Runs an installed driver, by its name, against its simulator on a clock that needs no waiting."""

from pdstream.acquisition.contract import SourceOutput as Heard
from pdstream.acquisition.contract import run_simulated, source_on_link
from pdstream.acquisition.driver import load_device
from pdstream.acquisition.simulation.virtual_clock import VirtualClock

__all__ = ["Heard", "VirtualClock", "play", "settings_keys", "source_for"]


def settings_keys(name, keys):
    """A device that takes any number of sources is given one."""
    return keys if load_device(name).kind else {"sources": {name: keys}}


def _configured(name, keys):
    device = load_device(name)
    return device, device.settings.model_validate(settings_keys(name, keys))


def source_for(name, keys, open_link, clock, unit=0):
    return source_on_link(*_configured(name, keys), open_link, clock, unit)


def play(name, keys, firmware, duration_s, faults=(), unit=0, **link):
    return run_simulated(*_configured(name, keys), firmware, duration_s, faults, unit, **link)
