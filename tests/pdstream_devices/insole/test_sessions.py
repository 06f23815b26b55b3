import numpy as np
import pytest

from harness.rigs.radio import estimates_of
from harness.rigs.virtual import play
from harness.support import estimate, real_forces, simulated_forces
from pdstream.acquisition.simulation.simulator import Fault
from pdstream_devices.insole.brilliant_sole import MessageType
from pdstream_devices.insole.line import format_line
from pdstream_devices.insole.simulator import BrilliantSoleFirmware, LineFirmware
from pdstream_devices.insole.soles import STANDARD_POSITIONS

COUNTS = np.tile(np.arange(1.0, 17), (100, 1))
ONE_LINK, PAIR = {"port": "a"}, {"left": "a", "right": "b"}
BRILLIANT = {"protocol": "brilliant_sole", **PAIR}


class LabBuilt(LineFirmware):
    def __init__(self, *info, foot=None, listens=True):
        super().__init__(COUNTS[:, :8] if foot else COUNTS, foot, "")
        self._info, self._listens = format_line("I", info) if info else b"", listens

    def receive(self, data):
        return super().receive(data) if self._listens else b""


@pytest.mark.parametrize("listens", [True, False])
def test_the_device_gives_its_positions_and_calibration(listens):
    toe_first = " ".join(f"{x} {y}" for x, y in STANDARD_POSITIONS[::-1])
    info = f"positions={toe_first}", "newtons_per_count=2", "zero_counts=1", "make=mk2"
    heard = play("insole", ONE_LINK, LabBuilt(*info, "battery_pct=9", listens=listens), 4)
    assert heard.samples[0].tolist() == [*range(14, -1, -2), *range(30, 15, -2)]
    assert (heard.frames[0].stream.make, heard.frames[0].stream.simulated) == ("mk2", False)
    assert "battery is low" in heard.status["problem"]


def test_the_config_overrides_the_device():
    keys = PAIR | {"newtons_per_count": [1.0] * 8 + [10.0] * 8, "make": "ours"}
    heard = play("insole", keys, LabBuilt("newtons_per_count=2", foot="right"), 2, unit=1)
    assert heard.samples[0].tolist() == list(range(10, 90, 10))
    assert (heard.frames[0].stream.channels[0], heard.frames[0].stream.make) == ("right_1", "ours")


def test_a_unit_that_never_describes_itself_loses_no_sample():
    heard = play("insole", ONE_LINK, LabBuilt(), 4)
    assert heard.times_s[0] == pytest.approx(heard.first_sample_s, abs=1e-3)
    assert (heard.frames[0].stream.make, heard.samples[0].tolist()) == (
        "lab-built",
        COUNTS[0].tolist(),
    )


@pytest.mark.parametrize(
    ("keys", "firmware", "cure"),
    [
        (PAIR, LabBuilt(foot="right"), "sends $R lines, where $L is expected"),
        (ONE_LINK, LabBuilt("rate_hz=10"), "Set it to between 20 and 5000 Hz"),
        (ONE_LINK, LabBuilt("positions=1 2 3"), "a bad `positions`"),
        (ONE_LINK, LabBuilt("newtons_per_count=nan"), "a bad `newtons_per_count`"),
        (BRILLIANT, BrilliantSoleFirmware(COUNTS[:, :8], "right"), "Swap `left` and `right`"),
        (BRILLIANT, LabBuilt("make=x"), "no answer"),
    ],
)
def test_a_wrong_unit_is_refused_with_the_cure(keys, firmware, cure):
    heard = play("insole", keys, firmware, 60)
    assert cure in heard.complaint
    assert not heard.frames


def test_a_brilliant_sole_in_its_makers_layout():
    """The right sole's sensors, as its maker's SDK places them: from the big toe to the heel."""
    xy = [
        (110, 73),
        (250, 155),
        (56, 236),
        (185, 277),
        (305, 337),
        (69, 584),
        (285, 635),
        (162, 914),
    ]
    firmware = BrilliantSoleFirmware(COUNTS[:, :8], "right")
    firmware._counts = COUNTS[:, :8].astype("<u2")
    firmware._answers[MessageType.POSITIONS] = bytes(
        int(256 * v) for x, y in xy for v in (x / 365, 1 - y / 1000)
    )
    heard = play("insole", BRILLIANT, firmware, 2, unit=1)
    assert (heard.samples[0] * 8 * 2**16).tolist() == [8, 7, 6, 5, 4, 2, 3, 1]
    assert heard.frames[0].stream.units[0] == "a.u."


def test_a_brilliant_sole_gives_the_same_strides_and_no_severity(gaitpdb):
    forces = real_forces(gaitpdb / "GaPt03_01.txt")
    feet = [
        play("insole", BRILLIANT, BrilliantSoleFirmware(sole, foot), 30, unit=unit)
        for unit, (foot, sole) in enumerate(
            zip(("left", "right"), np.hsplit(forces, 2), strict=True)
        )
    ]
    found, expected = estimates_of(*feet)[25], estimate(forces[:2700])[0][25]
    assert (found["state"], found["severity"], expected.state) == ("no_model", None, "ok")
    assert found["measures"]["stride_time_s"] == pytest.approx(
        expected.measures["stride_time_s"], abs=0.005
    )


def test_a_foot_that_drops_out_is_named_and_the_estimate_returns():
    left, right = np.hsplit(simulated_forces(40), 2)
    found = estimates_of(
        play("insole", PAIR, LineFirmware(left, "left", "x"), 30, [Fault(15, "disconnect")]),
        play("insole", PAIR, LineFirmware(right, "right", "x"), 30, unit=1, jitter_s=0.03),
    )
    assert [one["t"] for one in found] == list(range(1, 30))
    assert [one["reason"] for one in (found[13], found[16], found[-1])] == [
        None,
        "left insole: samples are missing",
        None,
    ]
