"""The `explain` command."""

from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import Columns, Json, ModelFolder, Rate, Units
from pdstream.cli.output import print_json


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
    as_json: Json = False,
) -> None:
    """Show which features moved a recording's summary, as SHAP values.

    The model must be a random forest, as that of `visibility` is. For a whole cohort, use
    `evaluate`. Example: pdstream explain gaitpdb/GaPt03_01.txt
    """
    from pdstream.cli.view import one_line
    from pdstream.explaining import explain_visit
    from pdstream.models.results import SCORE_NAMES, SHOWN_FEATURES
    from pdstream.recordings.options import ReadOptions

    summary, explanations = explain_visit(paths, pipeline, model, ReadOptions(rate, columns, units))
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
