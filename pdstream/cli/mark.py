"""The `mark` command."""

from typing import Annotated

import typer

from pdstream.cli.options import ConfigFile, ControlEndpoint, Json, Keys, StationName
from pdstream.cli.output import print_json
from pdstream.cli.remote import ask_daemon


def mark(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What is happening.")],
    config_file: ConfigFile = None,
    station: StationName = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Add a marker to what the daemon is recording.

    Example: pdstream mark "turns at the door"
    """
    answer = ask_daemon(config_file, control, keys, station, command="mark", text=text)
    if as_json:
        print_json(answer)
    else:
        print("Marked.")
