"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from pdstream.core.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print JSON Lines, and nothing else.")]
PipelineName = Annotated[
    str | None,
    typer.Option("--pipeline", metavar="P", help="Default: chosen from the kind of data."),
]
ModelFolder = Annotated[
    Path | None,
    typer.Option("--model", metavar="DIR", help="A trained bundle. Default: the shipped one."),
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", metavar="N", min=1, help="Processes. Default: one a core.")
]
ClusterAddress = Annotated[
    str | None,
    typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler, to do the work there."),
]
Speed = Annotated[str, typer.Option(metavar="N|max", help="A multiple of real time.")]
Rate = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="For a table with no times, or pictures."),
]
Columns = Annotated[
    str | None,
    typer.Option("--columns", metavar="MAP", help="Names signals: left_accel_x=ax,time=t"),
]
Units = Annotated[
    str | None, typer.Option("--units", metavar="A,B", help="Of the signals: g,rad/s or kPa")
]
Layout = Annotated[
    str | None,
    typer.Option("--layout", metavar="NAME|FILE", help="Where an insole's sensors lie."),
]
Make = Annotated[
    str | None,
    typer.Option("--make", metavar="NAME", help="The sensors' make, if the file does not show it."),
]
Placement = Annotated[
    str | None, typer.Option("--placement", metavar="foot|shank", help="Where an IMU was worn.")
]
Together = Annotated[
    bool, typer.Option("--together", help="Fuse all the files, as the tasks of one visit.")
]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="F", help="Default: config.toml, if it is here.")
]
ControlEndpoint = Annotated[
    str | None, typer.Option("--control", metavar="ENDPOINT", help="In place of the config's.")
]
Keys = Annotated[
    Path | None, typer.Option("--keys", metavar="DIR", help="CURVE keys, from `pdstream keys`.")
]
StationName = Annotated[
    str | None, typer.Option("--station", metavar="NAME", help="One of the daemon's stations.")
]
Web = Annotated[bool, typer.Option("--web", help="Serve the dashboard as well.")]
Listen = Annotated[
    str | None,
    typer.Option(
        "--listen", metavar="[HOST:]PORT", help="For the dashboard. Default: 127.0.0.1:8750."
    ),
]


def check_listen(web: bool, listen: str | None) -> None:
    if listen is not None and not web:
        raise InputError("--listen needs --web.")


def parse_speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= 0.001:
        raise InputError(f"--speed {text}: use a positive number, such as 1 or 0.5, or 'max'.")
    return speed
