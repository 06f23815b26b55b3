"""The `[devices.insole]` table."""

from typing import Literal, Self

from pydantic import model_validator

from pdstream.acquisition.driver import DeviceSettings, Port
from pdstream_devices.insole.soles import SoleDescription


class InsoleSettings(DeviceSettings, SoleDescription):
    """The `[devices.insole]` table: the protocol, the ports and the soles' description."""

    protocol: Literal["line", "brilliant_sole"] = "line"
    port: Port | None = None
    left: Port | None = None
    right: Port | None = None

    @model_validator(mode="after")
    def _has_both_feet(self) -> Self:
        if self.protocol == "brilliant_sole" and (self.port or not (self.left and self.right)):
            raise ValueError(
                "a Brilliant Sole has a link for each foot, so give `left` and `right`"
            )
        if not bool(self.left) == bool(self.right) != bool(self.port):
            raise ValueError("give `port` for both feet on one link, or else `left` and `right`")
        return self

    def ports(self) -> dict[str, str]:
        ports = {"insole": self.port, "insole_left": self.left, "insole_right": self.right}
        return {source: port for source, port in ports.items() if port}

    @property
    def simulator_variant(self) -> str:
        return "line-pair" if self.protocol == "line" and self.left else self.protocol
