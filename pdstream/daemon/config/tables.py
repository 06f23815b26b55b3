"""The tables of `config.toml`, the default tasks, and the error messages for mistakes."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Field, ValidationError

from pdstream.bus.wire import STATION
from pdstream.core.errors import InputError
from pdstream.core.settings import Label, Table, explain
from pdstream.kinds.registry import check_modality

TableType = TypeVar("TableType", bound=Table)
Text = Annotated[str, Field(min_length=1)]
NAME = r"^[A-Za-z0-9_-]{1,32}$"


class Task(Table):
    """One task of a visit, such as a walk: a [[tasks]] table."""

    name: Label
    instruction: Annotated[str, Field(max_length=2000)] = ""
    # Only its estimates are reported for the task. With none, all are.
    modality: Annotated[str, AfterValidator(check_modality)] | None = None


DEFAULT_TASKS = (
    Task(
        name="2 \N{MULTIPLICATION SIGN} 10 m walk",
        instruction="Walk to the mark at your own pace, turn, and walk back.",
        modality="gait",
    ),
    Task(
        name="4 \N{MULTIPLICATION SIGN} 10 m walk",
        instruction="Walk to the mark and back twice at your own pace, without stopping.",
        modality="gait",
    ),
    Task(
        name="Dual-task walk",
        instruction="Keep walking, and count down aloud from 500 in sevens.",
        modality="gait",
    ),
    Task(
        name="/pa-ta-ka/",
        instruction="Take a breath, and repeat pa-ta-ka as fast and clearly as you can.",
        modality="speech",
    ),
    Task(name="Reading", instruction="Read the text aloud in your usual voice.", modality="speech"),
    Task(
        name="Spiral",
        instruction="Trace the spiral from its centre outwards, without lifting the pen.",
        modality="handwriting",
    ),
)


class BusSettings(Table):
    """The [bus] table: the daemon's endpoints, and the folder of its keys."""

    publish: str = "tcp://127.0.0.1:5555"
    control: str = "tcp://127.0.0.1:5556"
    keys: Text | None = None


class RecordingSettings(Table):
    """The [recording] table: where and what the daemon records."""

    folder: Text = "recordings"
    audio: bool = True
    rotate_minutes: Annotated[float, Field(ge=0.01)] = 60.0


class LslOutletSettings(Table):
    """The [lsl] table: which LSL outlets are on."""

    # Every source, or those that are listed.
    raw: bool | list[str] = False
    markers: bool = False
    estimates: bool = False

    @property
    def is_on(self) -> bool:
        return bool(self.raw or self.markers or self.estimates)


class PipelineSettings(Table):
    """A [pipelines.NAME] table."""

    model: Text | None = None


class RemoteSettings(Table):
    """The [remote] table: the daemon on another host that has a station's devices."""

    publish: str
    control: str
    keys: Text | None = None
    station: Annotated[str, Field(pattern=NAME)] | None = None


class StationTable(Table):
    """A [stations.NAME] table, before the tables within it are validated."""

    devices: dict[str, Any] = Field(default_factory=dict)
    remote: dict[str, Any] | None = None
    pipelines: dict[str, Any] | None = None
    lsl: dict[str, Any] = Field(default_factory=dict)
    tasks: Any = None


class TopLevelTable(StationTable):
    """The top level of `config.toml`, before the tables within it are validated."""

    station: Annotated[str, Field(pattern=NAME)] = STATION
    stations: dict[str, Any] | None = None
    bus: dict[str, Any] = Field(default_factory=dict)
    recording: dict[str, Any] = Field(default_factory=dict)


TABLE_LOCATIONS: dict[str, type[Table]] = {
    "under [bus]": BusSettings,
    "under [recording]": RecordingSettings,
    "under [lsl]": LslOutletSettings,
    "at the top, before any table": TopLevelTable,
}


def read_table(
    kind: type[TableType], values: object, name: str, folder: Path = Path()
) -> TableType:
    """Validates a table. A file that it names is looked for from `folder`."""
    if not isinstance(values, dict):
        raise InputError(f"{name} is a table. Write [{name}], with its keys on the lines below.")
    place = f"[{name}] " if name else ""
    require_known(values, kind.model_fields, f"{place}has no key")
    try:
        return kind.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{place}{explain(error)}") from error


def require_known(given: Iterable[str], known: Iterable[str], complaint: str) -> None:
    choices = list(known)
    for name in given:
        if name in choices:
            continue
        home = next(
            (home for home, kind in TABLE_LOCATIONS.items() if name in kind.model_fields), None
        )
        [nearest] = get_close_matches(name.lower(), choices, n=1, cutoff=0)
        hint = f"It belongs {home}." if home else f"Did you mean '{nearest}'?"
        raise InputError(f"{complaint} '{name}'. {hint} Choose from: {', '.join(choices)}.")
