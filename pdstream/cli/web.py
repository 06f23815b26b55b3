"""The `web` command."""

from typing import Annotated

import typer

from pdstream.cli.options import ConfigFile, ControlEndpoint, Keys, Listen, StationName
from pdstream.errors import InputError


def web(
    config_file: ConfigFile = None,
    station: StationName = None,
    bus: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="In place of the config's.")
    ] = None,
    control: ControlEndpoint = None,
    keys: Keys = None,
    listen: Listen = None,
) -> None:
    """Serve the dashboard of a daemon that is already running, until stopped.

    Example: pdstream web --config /etc/pdstream/config.toml
    """
    from pdstream.cli.dashboard import attach
    from pdstream.cli.remote import daemon_address

    # Or one daemon's estimates would be shown with another's visit.
    if bool(bus) != bool(control):
        raise InputError("give --bus and --control together, or name the daemon's --config.")
    attach(*daemon_address(config_file, bus, control, keys), station, listen)
