from typing import Annotated, Literal

import typer

from pdstream.cli.options import Folds, Jobs, Json, Manifest, PipelineName, Seed
from pdstream.cli.output import notice, print_json, print_markdown, track
from pdstream.errors import InputError


def evaluate(
    manifest: Manifest,
    pipeline: PipelineName = None,
    split: Annotated[
        Literal["person", "site", "recording", "window"],
        typer.Option(help="What the folds are drawn over. The last two leak."),
    ] = "person",
    families: Annotated[
        str | None, typer.Option(metavar="A,B", help="Use only these feature families.")
    ] = None,
    folds: Folds = 10,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Cross-validate a pipeline on a cohort.

    Example: pdstream evaluate gaitpdb --pipeline insole --split site
    """
    from pdstream.models.card import evaluation_markdown
    from pdstream.training import evaluation
    from pdstream.training.fitting import Recipe
    from pdstream.training.manifest import read_cohort
    from pdstream.training.windows import cohort_pipeline, cohort_windows

    cohort = read_cohort(manifest)
    chosen = cohort_pipeline(cohort, pipeline)
    wanted = {name.strip() for name in families.split(",")} if families else set(chosen.families)
    if unknown := sorted(wanted - set(chosen.families)):
        choices = ", ".join(chosen.families)
        raise InputError(f"--families: there is no '{unknown[0]}'. Choose from: {choices}.")
    if split == "site":
        evaluation.check_sites(cohort.entries)
    recipe = Recipe([name for name in chosen.families if name in wanted], seed)
    windows = cohort_windows(cohort, chosen, jobs, track)
    report = evaluation.evaluate(windows, recipe, split, folds, jobs, track)
    if not as_json:
        print_markdown(evaluation_markdown(report))
        return
    if split in ("recording", "window"):
        notice(f"--split {split} trains on the people it tests, so its figures are inflated.")
    print_json(report)
