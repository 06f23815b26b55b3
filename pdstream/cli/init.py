"""The `init` command."""

from pathlib import Path
from typing import Annotated

import typer

from pdstream.errors import InputError


def init(
    path: Annotated[
        Path, typer.Argument(metavar="[F]", help="The file to write, or its folder.")
    ] = Path("config.toml"),
) -> None:
    """Write a starting config.toml, which runs as it is on simulated devices.

    Example: pdstream init
    """
    from importlib.resources import files

    path = path / "config.toml" if path.is_dir() else path
    starting = files("pdstream.daemon").joinpath("starting_config.toml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(starting)
    except FileExistsError as error:
        raise InputError(f"{path}: it exists, and is left as it is. Name another.") from error
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error
    option = "" if path == Path("config.toml") else f' --config "{path}"'
    print(f"Wrote {path}. Try it with: pdstream run --web{option}")
