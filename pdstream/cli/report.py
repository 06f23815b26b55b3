"""The `report` command."""

import logging
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import Columns, ModelFolder, PipelineName, Rate, Together, Units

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
) -> None:
    """Write a printable page on a visit, and on its change from earlier ones.

    Example: pdstream report recordings --participant P017 --out P017.html
    """
    from pdstream.recordings.options import ReadOptions
    from pdstream.saving import check_destination, save
    from pdstream.scoring import chosen_name
    from pdstream.web.report.selection import join_modalities, select_visits
    from pdstream.web.report.visit_page import analyse_visits, visit_page

    check_destination(out, "--out")
    # The page's reader must be told of a damaged file too.
    logging.getLogger("pdstream").addHandler(captured := BufferingHandler(MOST_FAULTS))
    options = ReadOptions(rate, columns, units)
    files, pipeline = select_visits(paths, participant, options), chosen_name(pipeline, model)
    joined = join_modalities(files, pipeline, options, together=together)
    visits, bundles = analyse_visits(joined, pipeline, model, options)
    faults = list(dict.fromkeys(record.getMessage() for record in captured.buffer))
    for file in files:
        faults = [fault.replace(str(file.path), file.path.name) for fault in faults]
    save(visit_page(visits, bundles, participant, faults), out)
    print(f"Wrote {out}")
