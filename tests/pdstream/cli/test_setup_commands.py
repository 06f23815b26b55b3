import tomllib

import pytest

from harness.rigs.lab import json_lines
from harness.support import run_cli
from pdstream.acquisition.driver import Advertisement, HardwareSurvey, load_device
from pdstream.cli.setup import _table
from pdstream_devices.insole import NORDIC_UART


@pytest.mark.slow
def test_doctor_gives_a_cure_for_each_fault(lab):
    (lab.folder / "taken").touch()
    lab.keys = lab.folder / "no-keys"
    lab.configure(
        "[devices.insole]\nport = '/dev/absent'\n[devices.wacom]\nport = 'no such pen'\n"
        "[recording]\nfolder = 'taken/recordings'\n"
    )
    result = lab.cli("doctor", "--json")
    faults = {
        item["subject"]: item["text"]
        for item in json_lines(result.stdout)
        if item["level"] == "fault"
    }
    assert result.returncode == 1
    assert list(faults) == ["insole (/dev/absent)", "wacom (no such pen)", "sockets", "disk"]
    assert "pdstream devices" in faults["insole (/dev/absent)"]
    assert "pdstream keys" in faults["sockets"]


@pytest.mark.slow
def test_doctor_passes_with_no_config(lab):
    assert lab.cli("doctor").returncode == 0


def test_what_devices_prints_is_valid_whatever_was_found():
    ports = {
        "/dev/ttyACM0": "Board",
        "/dev/ttyUSB0": "Other",
        **{f"/dev/rfcomm{n}": "" for n in range(3)},
    }
    survey = HardwareSurvey(ports, [Advertisement("AA:01", 'x"\n[bus]', [NORDIC_UART.service])])
    lines = [
        line
        for name in ("egait", "insole")
        for line in _table(name, load_device(name).discover(survey))
    ]
    assert tomllib.loads("\n".join(lines)) == {
        "devices": {
            "egait": {"left": "/dev/rfcomm0", "right": "/dev/rfcomm1"},
            "insole": {"protocol": "line", "port": "ble:AA:01"},
        }
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "shoe"], "Choose from: camera, egait, insole"),
        (["simulate", "egait", "--variant", "4"], "shimmer2r"),
        (["simulate", "egait", "--fault", "melt@3"], "zero-stamp"),
        (["simulate", "insole", "--from", "absent.txt"], "absent.txt: no such file"),
        (["run"], "config.toml: no such file"),
        (["run", "--duration", "-1"], "positive"),
        (["keys", "k", "../x"], "name a client"),
    ],
)
@pytest.mark.slow
def test_bad_usage_gets_one_line(tmp_path, arguments, cause):
    result = run_cli(*arguments, cwd=tmp_path)
    [line] = result.stderr.splitlines()
    assert (result.returncode, cause in line) == (2, True), line


@pytest.mark.slow
def test_status_with_no_daemon_fails(lab):
    result = lab.cli("status", "--control", lab.control)
    assert (result.returncode, "no daemon answers" in result.stderr) == (1, True)
