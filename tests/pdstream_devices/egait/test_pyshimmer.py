"""An independent client reads the simulator. pyshimmer is GPL, and is used in this test alone."""

import threading

import numpy as np
import pyshimmer
import pytest
import serial
from pyshimmer.dev.channels import ESensorGroup

from harness.rigs.lab import wait_for
from pdstream_devices.egait.motion import simulate_feet


@pytest.mark.slow
def test_pyshimmer_reads_the_shimmer3_simulator(lab):
    [port] = lab.simulate("egait", "--speed", "4", "--fault", "status-push@1")
    packets, pushes, found = [], [], {}
    sensors, channels = ESensorGroup, pyshimmer.EChannelType

    def converse():
        with pyshimmer.ShimmerBluetooth(serial.Serial(port)) as shimmer:
            shimmer.set_sampling_rate(102.4)
            shimmer.set_sensors([sensors.GYRO, sensors.ACCEL_WR])
            found["rate_hz"] = shimmer.get_sampling_rate()
            found["battery_v"] = shimmer.get_battery_state(in_percent=False)
            found["calibration"] = shimmer.get_all_calibration()
            shimmer.add_stream_callback(packets.append)
            shimmer.add_status_callback(pushes.append)
            shimmer.start_streaming()
            wait_for(lambda: len(packets) >= 400)
            shimmer.stop_streaming()
        found["is_done"] = True

    # Its calls have no timeout.
    thread = threading.Thread(target=converse, daemon=True)
    thread.start()
    thread.join(30)
    assert found["is_done"]
    assert (found["rate_hz"], len(pushes)) == (102.4, 1)
    assert found["battery_v"] == pytest.approx(3.96, abs=0.05)
    stamps = np.array([packet[channels.TIMESTAMP] for packet in packets])
    assert (np.diff(stamps) % 2**24 == 320).all()
    assert stamps[-1] < stamps[0]

    def counts(sensor):
        return np.array(
            [[packet[channels[f"{sensor}_{axis}"]] for axis in "XYZ"] for packet in packets]
        )

    # As on a real unit with the new chip, the calibration that it offers is the old chip's.
    assert found["calibration"].get_sensitivity(3) == [1631] * 3
    motion = simulate_feet()[0][: len(packets)]
    accel, alignment = (
        counts("ACCEL_LSM303DLHC") / 1671,
        np.array([[0, -1, 0], [1, 0, 0], [0, 0, -1]]),
    )
    is_in_range = np.abs(motion[:, :3]).max(axis=1) < 19
    np.testing.assert_allclose((accel @ alignment)[is_in_range], motion[is_in_range, :3], atol=1e-3)
    # It leaves the gyroscope at 250 °/s and at the chip's 51 Hz, so only the first sample is fresh.
    np.testing.assert_allclose(
        -counts("GYRO_MPU9150")[0, [1, 0, 2]] / 131, motion[0, 3:], atol=0.01
    )
