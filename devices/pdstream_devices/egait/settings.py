"""The `[devices.egait]` table."""

from typing import Literal

from pdstream.acquisition.driver import DeviceSettings, Port


class EgaitSettings(DeviceSettings):
    """The `[devices.egait]` table: each foot's port, and the sensors' ranges."""

    left: Port
    right: Port
    # A Shimmer2R has no choice of these.
    accel_range_g: Literal[2, 4, 8, 16] = 16
    gyro_range_dps: Literal[250, 500, 1000, 2000] = 1000

    def ports(self) -> dict[str, str]:
        return {"egait_left": self.left, "egait_right": self.right}
