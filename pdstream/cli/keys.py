"""The `keys` command."""

from pathlib import Path
from typing import Annotated

import typer


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The daemon's folder of keys.")],
    client: Annotated[str, typer.Argument(metavar="CLIENT", help="A name for the new peer.")],
) -> None:
    """Make the CURVE keys with which one more peer may use the bus.

    Example: pdstream keys keys laptop
    """
    from pdstream.bus.keys import create_keys

    made = create_keys(folder, client)
    print(f"Copy {made} to that peer. To revoke it, delete the folder here.")
    print(f"In config.toml, under [bus]: keys = '{folder.absolute()}'")
