import struct
from dataclasses import replace

import numpy as np
import pytest

from harness.rigs.virtual import play
from pdstream.acquisition.simulation.simulator import Fault
from pdstream_devices.egait import sensors
from pdstream_devices.egait.hardware import Op
from pdstream_devices.egait.motion import simulate_feet
from pdstream_devices.egait.sensors import Calibration
from pdstream_devices.egait.simulator import VARIANTS, ShimmerFirmware

MOTION = simulate_feet()[0][:1120]
AT_REST = np.tile([0, 0, 9.81, 0, 0, 0], (200, 1))
EVERY_VARIANT = pytest.mark.parametrize("variant", VARIANTS)


def hear(firmware, *faults, duration_s=8, **keys):
    return play("egait", {"left": "a", "right": "b", **keys}, firmware, duration_s, faults)


class Scripted(ShimmerFirmware):
    """Answers from a table of bytes, so that the simulator's own tables are not involved."""

    def __init__(self, script, payload, stamp_bytes):
        super().__init__(VARIANTS["shimmer3"], AT_REST)
        self.script, self.payload, self.stamp_bytes, self.heard = script, payload, stamp_bytes, []

    def receive(self, data):
        self.heard.append(data.hex())
        self.streaming = data == b"\x07" or (self.streaming and data != b"\x20")
        return bytes.fromhex(self.script.get(data.hex(), "ff"))

    def packet(self, uptime, position):
        stamp = (1000 + 320 * uptime) % 256**self.stamp_bytes
        return b"\0" + stamp.to_bytes(self.stamp_bytes, "little") + self.payload


NONE_STORED = "00" * 21
SCRIPTS = {
    "3": (
        {
            "3f": "ff2503",
            "2e": "ff2f030000000b00",
            "660300": "ff65031f0600",
            "1c": "ff1b" + NONE_STORED,
        }
        | {"16": "ff15" + NONE_STORED, "01": "ff024001644d0200" + "0601" + "0a0b0c040506"},
        struct.pack(">3h", 328, 656, 984) + struct.pack("<3h", 209, 418, 627),
        3,
        ["08401000", "054001", "4c4d", "4006", "0901", "4902"],
        [2, -1, -3, -20, -10, -30],
    ),
    "3R": (
        {"3f": "ff250a", "2e": "ff2f030001000005", "72": "ff8a710000", "13": "ff12" + NONE_STORED}
        | {"16": "ff15" + "ff" * 21, "01": "ff024001000603c0000000" + "0601" + "0a0b0c000102"},
        struct.pack("<6h", 290, 580, 870, 209, 418, 627),
        3,
        ["a300", "08c00000", "054001", "4c06", "4f03", "4903"],
        [-1, 2, -3, -10, 20, -30],
    ),
    "2R": (
        {
            "3f": "",
            "24": "ff2502",
            "2e": "",
            "13": "ff12" + NONE_STORED,
            "01": "ff020a0300" + "0601" + "000102030405",
        }
        | {"16": "ff15" + "07d007d007d0" + "00c800c800c8" + "640000" + "006400" + "000064"},
        struct.pack("<6H", 2073, 2098, 2123, 2020, 2040, 2060),
        2,
        ["08c000", "050a", "3401", "0903"],
        [-1, -2, 3, 10, 20, 30],
    ),
}


@pytest.mark.parametrize(
    ("script", "payload", "stamp_bytes", "setters", "values"), SCRIPTS.values(), ids=SCRIPTS
)
def test_the_bytes_of_the_fact_sheets(script, payload, stamp_bytes, setters, values):
    firmware = Scripted(script, payload, stamp_bytes)
    heard = hear(firmware)
    assert [command for command in firmware.heard if command in setters] == setters
    assert (firmware.heard[0], firmware.heard[-1]) == ("20", "20")
    np.testing.assert_allclose(heard.samples, np.tile(values, (len(heard.samples), 1)))
    assert len(heard.samples) > 500
    assert not heard.frames[0].stream.simulated


def test_the_makers_own_calibration_vector():
    values = sensors.S3_LOW_NOISE.default(0).to_values(np.array([[1232.0, 2011, 2125]]))
    np.testing.assert_allclose(values, [[0.434, 9.819, -0.940]], atol=1e-3)


@EVERY_VARIANT
@pytest.mark.parametrize(("accel_g", "gyro_dps"), [(8, 1000), (16, 2000)])
def test_it_gives_the_motion_to_within_a_count(variant, accel_g, gyro_dps):
    """A gyroscope left at its own slower rate would fail this, as would a wrong chip's table."""
    firmware = ShimmerFirmware(VARIANTS[variant], MOTION)
    heard = hear(firmware, accel_range_g=accel_g, gyro_range_dps=gyro_dps)
    errors = np.abs(heard.samples - MOTION[: len(heard.samples)]).max(axis=0)
    assert (
        errors < ([0.021] * 3 + [0.19] * 3 if variant == "shimmer2r" else [0.004] * 3 + [0.04] * 3)
    ).all()
    device = heard.events("connected")[0]["device"]
    assert device["accel"]["range"] == (6 if variant == "shimmer2r" else accel_g)
    assert device["crc"] == (variant in ("shimmer3", "shimmer3r"))
    assert heard.status["battery_v"] == (None if variant == "shimmer2r" else 3.96)


@EVERY_VARIANT
def test_a_stored_calibration_is_used(variant):
    firmware = ShimmerFirmware(VARIANTS[variant], MOTION)
    for sensor in sensors.gait_sensors(VARIANTS[variant]):
        offsets, sensitivities, alignment = sensor.default(max(sensor.ranges))
        firmware.stored[sensor.mask] = Calibration(
            offsets + np.array([9, -14, 30]), np.floor(sensitivities * 0.9), alignment[::-1] + 0.02
        )
    heard = hear(firmware)
    np.testing.assert_allclose(heard.samples, MOTION[: len(heard.samples)], atol=0.3)
    assert heard.events("connected")[0]["device"]["gyro"]["calibration"] == "stored"


@pytest.mark.parametrize("gravity_g", [1.0, 1.35])
def test_a_wrong_gravity_at_rest_is_reported(gravity_g):
    heard = hear(ShimmerFirmware(VARIANTS["shimmer3"], AT_REST * gravity_g))
    warnings = [event["warning"] for event in heard.events("bad_calibration")]
    assert ["1.35 g at rest" in warning for warning in warnings] == [True] * (gravity_g > 1)


def test_the_faulty_board_falls_back_to_its_other_accelerometer():
    heard = hear(ShimmerFirmware(replace(VARIANTS["shimmer3"], board=(31, 9, 1)), AT_REST))
    assert heard.events("limited_range")
    np.testing.assert_allclose(heard.samples[0], AT_REST[0], atol=0.01)


@pytest.mark.parametrize("version", [(0, 5, 3), (0, 5, 4)])
def test_the_stamps_width_follows_the_firmware(version):
    firmware = ShimmerFirmware(replace(VARIANTS["shimmer3"], version=version), MOTION)
    assert not hear(firmware).events("gap")
    assert len(firmware.packet(0, 0)) == (15 if version < (0, 5, 4) else 16)


@pytest.mark.parametrize("variant", ["shimmer3", "shimmer3-old", "shimmer3r"])
def test_a_zero_stamp_costs_one_sample_and_a_push_none(variant):
    faults = Fault(1, "zero-stamp"), Fault(2, "status-push"), Fault(5, "zero-stamp")
    heard = hear(ShimmerFirmware(VARIANTS[variant], MOTION), *faults)
    assert [gap["samples"] for gap in heard.events("gap")] == [1, 1]
    assert heard.times_s[-1] < 8.1
    assert heard.status["discarded_bytes"] == 0


@EVERY_VARIANT
def test_a_lost_stop_ack_and_stale_bytes_do_not_spoil_the_handshake(variant):
    class Stale(ShimmerFirmware):
        def receive(self, data):
            stale = b"\xff\x25\x77\xfe\x00" * 50 if data[0] == Op.STOP else b""
            return stale + super().receive(data)

    firmware = Stale(VARIANTS[variant], MOTION)
    firmware.inject("lost-stop-ack")
    heard = hear(firmware)
    assert not heard.events("disconnected")
    np.testing.assert_allclose(heard.samples[0], MOTION[0], atol=0.2)


@pytest.mark.parametrize("variant", ["shimmer3", "shimmer3-old", "shimmer3r"])
def test_a_push_before_every_answer_is_not_taken_for_its_ack(variant):
    class Pushy(ShimmerFirmware):
        def receive(self, data):
            return self.inject("status-push") + super().receive(data)

    heard = hear(Pushy(VARIANTS[variant], MOTION))
    assert not heard.events("disconnected")
    assert len(heard.samples) > 700


def test_a_unit_that_is_logging_says_so():
    firmware = ShimmerFirmware(VARIANTS["shimmer3"], MOTION)
    firmware.is_logging = True
    assert "Stop any logging to its SD card" in hear(firmware).complaint


def test_a_setting_that_is_acknowledged_and_not_taken_is_caught():
    script, *rest = SCRIPTS["3"][:3]
    clamped = script | {"01": script["01"].replace("4d02", "4d01")}
    assert "did not take" in hear(Scripted(clamped, *rest)).complaint


def test_an_acknowledged_start_is_no_proof():
    class Failing(ShimmerFirmware):
        def _start(self):
            pass

    heard = hear(Failing(VARIANTS["shimmer3"], MOTION))
    assert "no data for 3 s" in heard.complaint
    assert not heard.events("connected")
