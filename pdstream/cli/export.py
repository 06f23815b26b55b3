"""The `export` command."""

from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import Columns, Json, Rate, Units
from pdstream.cli.output import print_json


def export(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A recording or data file.")],
    to: Annotated[str, typer.Option(metavar="csv|wav|xdf|bids", help="The format.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to add the files to.")],
    subject: Annotated[
        str | None, typer.Option(metavar="LABEL", help="For BIDS. Default: the participant's code.")
    ] = None,
    session: Annotated[
        str | None, typer.Option(metavar="LABEL", help="For BIDS. Default: the date and time.")
    ] = None,
    task: Annotated[
        str | None, typer.Option(metavar="LABEL", help="For BIDS. Default: the visit's task.")
    ] = None,
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    as_json: Json = False,
) -> None:
    """Write a recording as CSV, WAV, XDF or Motion-BIDS. Nothing is overwritten.

    Example: pdstream export visit.mcap --to bids --out study
    """
    from pdstream.recordings.export import exporting
    from pdstream.recordings.export.bids_names import BidsLabels
    from pdstream.recordings.options import ReadOptions

    options, labels = ReadOptions(rate, columns, units), BidsLabels(subject, session, task)
    for file in exporting.export(path, to.lower(), out, options, labels):
        if as_json:
            print_json({"file": str(file)})
        else:
            print(f"Wrote {file}")
