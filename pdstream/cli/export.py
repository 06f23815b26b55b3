"""The commands that write recordings out as data or as a page: `export` and `report`."""

import logging
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import (
    Columns,
    Json,
    Layout,
    Make,
    ModelFolder,
    PipelineName,
    Placement,
    Rate,
    Together,
    Units,
)
from pdstream.cli.output import print_json

MOST_FAULTS = 10_000


def report(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="One person's recordings, or folders to search."),
    ],
    out: Annotated[Path, typer.Option(metavar="F.html", help="The page to write.")],
    participant: Annotated[
        str | None, typer.Option(metavar="CODE", help="Whose visits to pick from a folder.")
    ] = None,
    pipeline: PipelineName = None,
    model: ModelFolder = None,
    together: Together = False,
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    layout: Layout = None,
    make: Make = None,
    placement: Placement = None,
) -> None:
    """Write a printable page on a visit, and on its change from earlier ones.

    Example: pdstream report recordings --participant P017 --out P017.html
    """
    from pdstream.core.atomic_write import check_destination, save
    from pdstream.recordings.options import ReadOptions
    from pdstream.scoring.score import chosen_name
    from pdstream.web.report.pages import analyse_visits, visit_page
    from pdstream.web.report.selection import join_modalities, select_visits

    check_destination(out, "--out")
    # The page's reader must be told of a damaged file too.
    logging.getLogger("pdstream").addHandler(captured := BufferingHandler(MOST_FAULTS))
    options = ReadOptions(rate, columns, units, layout, make, placement)
    files, pipeline = select_visits(paths, participant, options), chosen_name(pipeline, model)
    joined = join_modalities(files, pipeline, options, together=together)
    visits, bundles = analyse_visits(joined, pipeline, model, options)
    faults = list(dict.fromkeys(record.getMessage() for record in captured.buffer))
    for file in files:
        faults = [fault.replace(str(file.path), file.path.name) for fault in faults]
    save(visit_page(visits, bundles, participant, faults), out)
    print(f"Wrote {out}")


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
    layout: Layout = None,
    make: Make = None,
    placement: Placement = None,
    as_json: Json = False,
) -> None:
    """Write a recording as CSV, WAV, XDF or Motion-BIDS. Nothing is overwritten.

    Example: pdstream export visit.mcap --to bids --out study
    """
    from pdstream.recordings.export import exporting
    from pdstream.recordings.export.bids_dataset import BidsLabels
    from pdstream.recordings.options import ReadOptions

    options = ReadOptions(rate, columns, units, layout, make, placement)
    labels = BidsLabels(subject, session, task)
    for file in exporting.export(path, to.lower(), out, options, labels):
        if as_json:
            print_json({"file": str(file)})
        else:
            print(f"Wrote {file}")
