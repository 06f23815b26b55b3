"""What every driver must do, against its simulator, under each fault of a link."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from harness.rigs.virtual import play
from pdstream.acquisition.driver import MARKERS, device_names, load_device
from pdstream.acquisition.simulation.simulator import LINK_FAULTS, Fault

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
FAULT_S, DURATION_S = 3.0, 14.0
# The longest gap that each fault may cost.
COST_S = {"disconnect": 7, "reboot": 7, "drop": 0.4, "lost-byte": 0.05, "garbage": 0.05}


@cache
def firmware_of(name, variant):
    return load_device(name).simulate(None, variant)[0]


def heard_with(name, variant, *faults, duration_s=DURATION_S, **link):
    firmware = deepcopy(firmware_of(name, variant))
    return play(name, KEYS.get(variant, PAIR), firmware, duration_s, faults, **link)


@cache
def undisturbed(name, variant):
    return heard_with(name, variant, duration_s=DURATION_S + 1)


@pytest.mark.parametrize(("name", "variant"), CASES)
def test_a_sound_link_loses_nothing(name, variant):
    heard = undisturbed(name, variant)
    assert not heard.events("gap") + heard.events("disconnected")
    assert (heard.status["problem"], heard.status["lost_samples"]) == (None, 0)
    stream = heard.frames[0].stream
    assert (stream.kind, stream.simulated) == (load_device(name).kind or variant, True)
    assert len(stream.channels) == len(stream.units) == heard.samples.shape[1]
    if stream.rate_hz:
        assert heard.status["rate_hz"] == pytest.approx(stream.rate_hz, rel=0.01)


@pytest.mark.parametrize("fault", LINK_FAULTS)
@pytest.mark.parametrize(("name", "variant"), CASES)
def test_after_any_fault_it_goes_on_and_time_runs_forward(name, variant, fault):
    heard = heard_with(name, variant, Fault(FAULT_S, fault), jitter_s=0.005)
    assert (np.diff(heard.times_s) > 0).all()
    assert DURATION_S - 0.3 < heard.times_s[-1] < DURATION_S + 0.3
    if fault == "disconnect":
        assert len(heard.events("connected")) == 2
        assert heard.status["reconnections"] == 1
    if rate_hz := heard.frames[0].stream.rate_hz:
        # Each sample was either delivered, or reported as missing.
        missing = sum(gap["samples"] for gap in heard.events("gap"))
        assert (
            missing
            == heard.status["lost_samples"]
            <= (COST_S.get(fault, 0) * 1.2 + 0.1 * (name == "microphone")) * rate_hz
        )
        assert (len(heard.samples) + missing) / rate_hz == pytest.approx(
            np.ptp(heard.times_s), abs=0.03
        )
        assert missing > 0 or fault not in ("disconnect", "drop")


@pytest.mark.parametrize("fault", LINK_FAULTS)
@pytest.mark.parametrize(("name", "variant"), STAMPED)
def test_every_sample_is_the_right_one_for_its_time(name, variant, fault):
    """So none is corrupt, none comes twice, and no gap is closed up."""
    if (variant, fault) == ("brilliant_sole", "lost-byte"):
        # It has no checksum, and Bluetooth LE loses whole notifications and never a byte.
        fault = "drop"
    heard = heard_with(name, variant, Fault(FAULT_S, fault), jitter_s=0.005)
    rate_hz, reference = heard.frames[0].stream.rate_hz, undisturbed(name, variant).samples
    positions = np.rint((heard.times_s - heard.first_sample_s) * rate_hz).astype(int)
    assert (np.diff(positions) > 0).all()
    np.testing.assert_allclose(heard.samples, reference[positions], atol=1e-9)
