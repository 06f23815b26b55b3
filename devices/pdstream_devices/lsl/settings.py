"""The `[devices.lsl]` table, and each `[devices.lsl.NAME]`."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pdstream.acquisition.driver import MARKERS, DeviceSettings, Port, SourceTable
from pdstream.acquisition.layout_setting import LayoutSetting
from pdstream.acquisition.transports.link import SIMULATED
from pdstream.core.frames import FEET
from pdstream.core.kind import NAME
from pdstream.core.limits import HIGHEST_RATE_HZ
from pdstream.core.settings import Label
from pdstream.kinds.imu import IMU_KIND
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.labels import channel_named, on_foot
from pdstream.kinds.registry import declared_kinds, find_kind
from pdstream_devices.lsl.signals import INSOLE_UNIT_CHOICES, given_units, insole_unit, signal_names

SELECTORS = ("name", "type", "source_id")
# In a list of names, a channel that is left out.
UNUSED = "none"


class StreamSettings(SourceTable):
    """A `[devices.lsl.NAME]` table: which stream to take, and how to read its channels."""

    name: Port | None = None
    type: Port | None = None
    source_id: Port | None = None
    foot: Literal["left", "right"] | None = None
    # Our name for each channel in turn; or for each of our names, a label or a number from 1.
    channels: list[str] | dict[str, str | int] | None = None
    units: Label | None = None
    rate_hz: float | None = Field(None, ge=0, le=HIGHEST_RATE_HZ)
    make: Label | None = None
    layout: LayoutSetting | None = None
    placement: Literal["foot", "shank"] | None = None

    @property
    def selectors(self) -> dict[str, str]:
        return {key: value for key in SELECTORS if (value := getattr(self, key))}

    @property
    def port(self) -> str:
        pairs = (f"{key}={value}" for key, value in self.selectors.items())
        return SIMULATED if self.name == SIMULATED else ", ".join(pairs)

    @field_validator("kind")
    @classmethod
    def _is_a_word(cls, kind: str) -> str:
        if not NAME.fullmatch(kind):
            raise ValueError(
                f"should be {', '.join(declared_kinds())}, {MARKERS}, "
                "or a lower-case word such as eeg"
            )
        return kind

    @field_validator("channels", mode="before")
    @classmethod
    def _has_a_form(cls, given: Any) -> Any:
        """Requires a list or a map. Pydantic would complain of whichever form it tried first."""
        is_list = isinstance(given, list) and all(isinstance(name, str) for name in given)
        is_map = isinstance(given, dict) and all(type(v) in (str, int) for v in given.values())
        if not given or not (is_list or is_map):
            raise ValueError('should be like ["left_1", "left_2"], or { left_1 = "Heel" }')
        return given

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if not self.selectors:
            raise ValueError("give the stream's `name`, `type` or `source_id`")
        per_foot = [name for name, kind in declared_kinds().items() if kind.is_per_foot]
        if self.foot and self.kind not in per_foot:
            raise ValueError(f"`foot` is only for the kinds {' and '.join(per_foot)}")
        if self.kind == MARKERS and (self.channels or self.units or self.rate_hz):
            raise ValueError("markers have no `channels`, `units` or `rate_hz`")
        for key, worn in {"layout": INSOLE_KIND.name, "placement": IMU_KIND.name}.items():
            if getattr(self, key) and self.kind != worn:
                raise ValueError(f"`{key}` is only for the kind {worn}")
        names = [name for name in self.channels or () if name != UNUSED]
        if self.channels and not 0 < len(names) == len(set(names)):
            raise ValueError("channels: give at least one name, and each only once")
        if self.kind == INSOLE_KIND.name:
            self._require_insole_names(names)
        elif kind := find_kind(self.kind):
            given_units(kind, self.units)
            known = signal_names(kind, self.foot)
            for name in names:
                if on_foot(kind, name, self.foot) not in known:
                    choices = " to ".join(dict.fromkeys([known[0], known[-1]]))
                    raise ValueError(f"channels: no '{name}' in {self.kind} data. Use {choices}")
        return self

    def _require_insole_names(self, names: list[str]) -> None:
        if self.units and not insole_unit(self.units):
            raise ValueError(
                f"units: cannot use '{self.units}' for insole data. Give {INSOLE_UNIT_CHOICES}"
            )
        feet = (self.foot,) if self.foot else FEET
        for name in names:
            if channel_named(INSOLE_KIND, name) != name or not name.startswith(feet):
                raise ValueError(
                    f"channels: no '{name}' in insole data. Use names such as {feet[0]}_1, "
                    f"{feet[0]}_heel or {feet[0]}_total"
                )


class LslSettings(DeviceSettings):
    """The `[devices.lsl]` table, which holds a table for each stream."""

    sources: dict[str, StreamSettings]
    origin: str = ""

    def ports(self) -> dict[str, str]:
        return {source: table.port for source, table in self.sources.items()}
