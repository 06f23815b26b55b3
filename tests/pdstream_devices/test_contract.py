"""What every driver must do, against its simulator, under each fault of a link."""

from dataclasses import replace
from functools import cache

import pytest

from harness.rigs.virtual import settings_keys
from pdstream.acquisition.driver import MARKERS, device_names, load_device
from pdstream.acquisition.simulation.simulator import LINK_FAULTS
from pdstream.testing import check_device

PAIR = {"left": "a", "right": "b"}
KEYS = {
    "line": {"port": "a"},
    "line-pair": PAIR,
    "brilliant_sole": {"protocol": "brilliant_sole", **PAIR},
    "pcm": {"port": "simulated"},
    "evemu": {"port": "simulated"},
    "jpeg": {"port": "simulated"},
    **{kind: {"name": "simulated", "kind": kind} for kind in ("insole", "imu", "audio", "eeg")},
}
# Markers give no frames, and are tested with their device.
CASES = [
    (name, variant)
    for name in device_names()
    for variant in load_device(name).variants
    if variant != MARKERS
]
STAMPED = [(name, variant) for name, variant in CASES if name in ("egait", "insole")]


@cache
def device_named(name):
    """Its simulator's signal takes a while to make, and is made once."""
    device = load_device(name)
    return replace(device, simulate=cache(device.simulate))


def check(name, variant, rule, *faults):
    check_device(
        device_named(name),
        settings_keys(name, KEYS.get(variant, PAIR)),
        rules=[rule],
        variant=variant,
        faults=faults,
        has_stamps=name != "microphone",
    )


@pytest.mark.parametrize(("name", "variant"), CASES)
def test_a_sound_link_loses_nothing(name, variant):
    check(name, variant, "sound_link")


@pytest.mark.slow
@pytest.mark.parametrize("fault", LINK_FAULTS)
@pytest.mark.parametrize(("name", "variant"), CASES)
def test_after_any_fault_it_goes_on_and_time_runs_forward(name, variant, fault):
    check(name, variant, "recovery", fault)


@pytest.mark.slow
@pytest.mark.parametrize("fault", LINK_FAULTS)
@pytest.mark.parametrize(("name", "variant"), STAMPED)
def test_every_sample_is_the_right_one_for_its_time(name, variant, fault):
    """So none is corrupt, none comes twice, and no gap is closed up."""
    if (variant, fault) == ("brilliant_sole", "lost-byte"):
        # It has no checksum, and Bluetooth LE loses whole notifications and never a byte.
        fault = "drop"
    check(name, variant, "right_samples", fault)
