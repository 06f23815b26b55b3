from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdstream.cli.options import Jobs, Json, ModelFolder, PipelineName
from pdstream.cli.output import notice, print_json
from pdstream.errors import InputError

if TYPE_CHECKING:
    from pdstream.scoring import Summary


def score(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders to search.")
    ],
    jobs: Jobs = None,
    pipeline: PipelineName = None,
    model: ModelFolder = None,
    as_json: Json = False,
) -> None:
    """Print one summary for each recording. A bad file is reported, and the rest are scored.

    Example: pdstream score gaitpdb --json
    """
    from pdstream.cli.view import as_printed, one_line
    from pdstream.models.bundle import check_bundle
    from pdstream.parallel import map_in_order
    from pdstream.plugins import load_pipeline
    from pdstream.recordings.files import find_recordings

    # A wrong option is one error, not one for every file.
    if pipeline:
        load_pipeline(pipeline)
    if model:
        check_bundle(model, pipeline)
    files = find_recordings(paths)
    outcomes = map_in_order(partial(_score_or_error, pipeline, model), files, jobs)
    failed = False
    for file, outcome in zip(files, outcomes, strict=True):
        if isinstance(outcome, InputError):
            notice(str(outcome))
            failed = True
        elif as_json:
            print_json({"file": str(file), **as_printed(*outcome)})
        else:
            label = " (simulated)" * outcome.simulated
            print(f"{file}{label}: {one_line(outcome.estimate)}", flush=True)
    if failed:
        raise typer.Exit(2)


def _score_or_error(pipeline: str | None, model: Path | None, file: Path) -> "Summary | InputError":
    from pdstream import scoring

    try:
        return scoring.summarise(file, pipeline, model)
    except InputError as error:
        return error
