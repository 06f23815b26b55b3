"""The `visit start` and `visit stop` commands."""

from typing import Annotated

import typer

from pdstream.cli.options import ConfigFile, ControlEndpoint, Json, Keys, StationName
from pdstream.cli.output import print_json
from pdstream.cli.remote import ask_daemon

app = typer.Typer(
    help="Start or stop a visit on the daemon.\n\nExample: pdstream visit start P017",
    rich_markup_mode=None,
)


@app.command()
def start(
    participant: Annotated[str, typer.Argument(metavar="CODE", help="The participant's code.")],
    task: Annotated[str | None, typer.Option(metavar="TEXT", help="What they will do.")] = None,
    medication: Annotated[str, typer.Option(metavar="on|off|none|unknown")] = "unknown",
    config_file: ConfigFile = None,
    station: StationName = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Begin a new recording, and forget all that came before. It ends any visit under way.

    Example: pdstream visit start P017 --task "4 x 10 m" --medication off
    """
    visit = {"participant": participant, "task": task, "medication": medication.lower()}
    answer = ask_daemon(config_file, control, keys, station, command="start_visit", **visit)
    if as_json:
        print_json(answer)
    else:
        print(f"Recording {participant} to {answer['visit']['file']}")


@app.command()
def stop(
    config_file: ConfigFile = None,
    station: StationName = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """End the visit, and close its recording.

    Example: pdstream visit stop
    """
    answer = ask_daemon(config_file, control, keys, station, command="stop_visit")
    if as_json:
        print_json(answer)
    else:
        print(f"Recorded {answer['visit']['participant']} to {answer['visit']['file']}")
