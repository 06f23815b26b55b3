"""The real bleak, against a mock BlueZ."""

import os
import subprocess
import tempfile
import tomllib

import numpy as np
import pytest

from harness.rigs.lab import json_lines
from harness.rigs.system import require
from harness.rigs.virtual import Heard
from harness.support import COMMAND
from pdstream.acquisition.driver import load_device
from pdstream.acquisition.simulation.simulator import Fault, Playhead, Simulator
from pdstream.acquisition.transports import ble
from pdstream.acquisition.transports.link import LinkError
from pdstream.core.clock import Clock
from pdstream_devices.egait.motion import simulate_feet

pytestmark = pytest.mark.slow

bluez = pytest.importorskip("harness.rigs.bluez", reason="needs dbus-fast, which is for Linux")
# As the makers give them: the service, what is written, and what notifies.
SHIMMER3 = [
    f"49535343-{tail}"
    for tail in (
        "fe7d-4ae5-8fa9-9fafd205e455",
        "8841-43f4-a8d4-ecbe34729bb3",
        "1e4d-4bd9-ba61-23c647249616",
    )
]
SHIMMER3R = [f"65333333-a115-11e2-9e9a-0800200ca10{last}" for last in "021"]
SOLE = [f"ea6d{part}-a725-4f9b-893d-c3913e33b39f" for part in ("0000", "1001", "1000")]
UART = [f"6e40000{last}-b5a3-f393-e0a9-e50e24dcca9e" for last in "123"]
UNACKED = "write-without-response"


def unit(number, name, uuids, write_flag, device, variant, foot=0, faults=()):
    firmware = load_device(device).simulate(None, variant)[foot]
    simulator = Simulator(firmware, Playhead(Clock(), loop=True), faults)
    return bluez.Unit(f"AA:BB:CC:DD:EE:0{number}", name, uuids, write_flag, simulator)


def run(lab, environment, *arguments):
    command, env = [*COMMAND, *arguments], os.environ | environment
    return subprocess.run(
        command, capture_output=True, text=True, env=env, cwd=lab.folder, timeout=60
    )


@pytest.fixture(autouse=True)
def _dbus():
    require("dbus-daemon", "dbus-daemon")


def test_four_units_are_found_connected_in_turn_and_reconnected(lab):
    units = [
        unit(
            1, "Shimmer3-A917", SHIMMER3, UNACKED, "egait", "shimmer3", 0, [Fault(2, "disconnect")]
        ),
        unit(2, "Shimmer3R-A6DF-BLE", SHIMMER3R, UNACKED, "egait", "shimmer3r", 1),
        unit(3, "Sole Right", SOLE, "write", "insole", "brilliant_sole", 1),
        unit(4, "Sole Left", SOLE, "write", "insole", "brilliant_sole", 0),
    ]
    with bluez.mock_bluez(lab, units) as (adapter, environment):
        listed = tomllib.loads(text := run(lab, environment, "devices").stdout)["devices"]
        assert listed["insole"]["left"] == "ble:AA:BB:CC:DD:EE:04"
        # What `devices` prints is the config, less any real hardware of this machine.
        tables = [table for table in text.split("\n\n") if "ble:" in table]
        lab.start("\n".join([*tables, "[pipelines]\n"]), env=environment)
        lab.await_status(lambda status: status["sources"]["egait_left"]["reconnections"])
        status = lab.await_samples(300)
        lab.stop()
    assert adapter.collisions == 0
    assert status["sources"]["insole_left"]["battery_pct"] == 64
    assert [part["lost_samples"] > 0 for part in status["sources"].values()] == [
        True,
        False,
        False,
        False,
    ]
    samples = Heard(lab.recorded("raw/local/egait_right")).samples
    np.testing.assert_allclose(samples, simulate_feet()[1][: len(samples)], atol=0.02)
    assert not any(one.values["Connected"] for one in units)


def test_a_lock_that_cannot_be_taken_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(ble, "BleakClient", None)
    (tmp_path / "pdstream-ble.lock").mkdir()
    with pytest.raises(LinkError, match=r"pdstream-ble\.lock cannot be locked"):
        ble.BleLink("AA:BB:CC:DD:EE:01", [])


def test_lab_built_insoles_over_nordic_uart(lab):
    insoles = unit(5, "Lab insoles", UART, UNACKED, "insole", "line")
    config = '[devices.insole]\nport = "ble:AA:BB:CC:DD:EE:05"\n[pipelines]\n'
    with bluez.mock_bluez(lab, [insoles]) as (_, environment):
        lab.configure(
            config + '[devices.egait]\nleft = "ble:AA:BB:CC:DD:EE:09"\nright = "simulated"'
        )
        findings = {
            item["subject"]: item
            for item in json_lines(run(lab, environment, "doctor", "--json").stdout)
        }
        assert findings["insole (ble:AA:BB:CC:DD:EE:05)"]["level"] == "ok"
        assert "Switch it on" in findings["egait_left (ble:AA:BB:CC:DD:EE:09)"]["text"]
        lab.start(config, env=environment)
        lab.await_samples(200)
        lab.stop()
    samples = Heard(lab.recorded()).samples
    np.testing.assert_allclose(
        samples, insoles.simulator.firmware._readings[: len(samples)], atol=1e-3
    )
