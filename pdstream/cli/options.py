"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from pdstream.errors import InputError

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
Speed = Annotated[str, typer.Option(metavar="N|max", help="A multiple of real time.")]
Manifest = Annotated[
    Path, typer.Argument(metavar="MANIFEST", help="A manifest CSV, or a PhysioNet gaitpdb folder.")
]
Folds = Annotated[int, typer.Option(metavar="N", min=2, help="Folds of the cross-validation.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="Seeds folds and fits.")]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="F", help="Default: config.toml, if it is here.")
]
ControlEndpoint = Annotated[
    str | None, typer.Option("--control", metavar="ENDPOINT", help="In place of the config's.")
]
Keys = Annotated[
    Path | None, typer.Option("--keys", metavar="DIR", help="CURVE keys, from `pdstream keys`.")
]


def parse_speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= 0.001:
        raise InputError(f"--speed {text}: use a positive number, such as 1 or 0.5, or 'max'.")
    return speed
