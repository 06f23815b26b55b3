"""An IMU on each foot."""

from pdstream.core.frames import FEET, Stream

IMU_SIGNALS = tuple(f"{sensor}_{axis}" for sensor in ("accel", "gyro") for axis in "xyz")
IMU_UNITS = ("m/s^2",) * 3 + ("deg/s",) * 3


def imu_stream(rate_hz: float, feet: tuple[str, ...] = FEET, make: str = "") -> Stream:
    channels = tuple(f"{foot}_{signal}" for foot in feet for signal in IMU_SIGNALS)
    return Stream("imu", rate_hz, channels, IMU_UNITS * len(feet), make=make)
