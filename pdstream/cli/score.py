"""The commands that summarise whole recordings: `score` and `explain`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import (
    ClusterAddress,
    Columns,
    Jobs,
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
from pdstream.cli.output import notice, print_json
from pdstream.core.errors import InputError


def explain(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="A recording, or the files of a visit.")
    ],
    pipeline: Annotated[
        str | None, typer.Option(metavar="P", help="Default: the model's, or else visibility.")
    ] = None,
    model: ModelFolder = None,
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    layout: Layout = None,
    make: Make = None,
    placement: Placement = None,
    as_json: Json = False,
) -> None:
    """Show which features moved a recording's summary, as SHAP values.

    The model must be a random forest, as that of `visibility` is. For a whole cohort, use
    `evaluate`. Example: pdstream explain gaitpdb/GaPt03_01.txt
    """
    from pdstream.cli.view import one_line
    from pdstream.models.results_text import SCORE_NAMES, SHOWN_FEATURES
    from pdstream.recordings.options import ReadOptions
    from pdstream.scoring.explain import explain_visit

    options = ReadOptions(rate, columns, units, layout, make, placement)
    summary, explanations = explain_visit(paths, pipeline, model, options)
    file = " + ".join(map(str, paths))
    if as_json:
        print_json({"file": file, **summary.to_dict(), "explanations": explanations})
        return
    print(f"{file}: {one_line(summary)}")
    for found in explanations:
        print(
            f"\n{found['modality']}: {SCORE_NAMES[found['target']]} is {found['score']:.2f}, "
            f"against {found['base']:.2f} for the average person in training."
        )
        ranked = list(found["shap"].items())
        rest = ranked[SHOWN_FEATURES:]
        others = [(f"the other {len(rest)}", sum(value for _, value in rest))] if rest else []
        for name, value in ranked[:SHOWN_FEATURES] + others:
            print(f"  {value:+.3f}  {name}")


def score(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders to search.")
    ],
    jobs: Jobs = None,
    cluster: ClusterAddress = None,
    pipeline: PipelineName = None,
    model: ModelFolder = None,
    together: Together = False,
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    layout: Layout = None,
    make: Make = None,
    placement: Placement = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="F.csv", help="Write a table too, with a row for each recording."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print one summary for each recording. A bad file is reported, and the rest are scored.

    If it is interrupted, the same command resumes.

    Example: pdstream score gaitpdb --table scores.csv
    """
    from pdstream.cli.score_table import score_table
    from pdstream.cli.view import as_printed, one_line
    from pdstream.core.plugins import load_pipeline
    from pdstream.jobs.parallel import open_workers
    from pdstream.models.bundle import check_bundle
    from pdstream.recordings.options import ReadOptions
    from pdstream.scoring.batch import score_visits
    from pdstream.scoring.journal import keeping_journal
    from pdstream.scoring.score import chosen_name, find_visits

    # A wrong option is one error, not one for every file.
    if pipeline:
        load_pipeline(pipeline)
    if model:
        check_bundle(model, pipeline)
    options = ReadOptions(rate, columns, units, layout, make, placement)
    name, failed = chosen_name(pipeline, model), False
    visits = find_visits(paths, name, options, together=together)
    with (
        open_workers(jobs, cluster, name) as workers,
        keeping_journal((Path.cwd(), paths, pipeline, model, options, together)) as journal,
        score_table(table) as add_row,
        closing(score_visits(visits, pipeline, model, options, workers, journal)) as outcomes,
    ):
        for files, outcome in zip(visits, outcomes, strict=True):
            file = " + ".join(map(str, files))
            add_row(file, outcome)
            if isinstance(outcome, InputError):
                notice(str(outcome))
                failed = True
            elif as_json:
                print_json({"file": file, **as_printed(*outcome)})
            else:
                label = " (simulated)" if outcome.simulated else ""
                print(f"{file}{label}: {one_line(outcome.estimate)}", flush=True)
    if failed:
        raise typer.Exit(2)
