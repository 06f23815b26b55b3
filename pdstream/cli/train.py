import shlex
from pathlib import Path
from typing import Annotated

import typer

from pdstream.cli.options import Folds, Jobs, Json, Manifest, PipelineName, Seed
from pdstream.cli.output import print_json, print_markdown, track
from pdstream.errors import InputError


def train(
    manifest: Manifest,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the bundle.")],
    pipeline: PipelineName = None,
    credit: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Whose data it is, for the card.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a bundle in DIR.")] = False,
    folds: Folds = 10,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Fit a model bundle, and cross-validate it for its card.

    Example: pdstream train gaitpdb --pipeline insole --out my-model
    """
    from pdstream.models.bundle import save_bundle
    from pdstream.training import train as training
    from pdstream.training.fitting import Recipe
    from pdstream.training.manifest import read_cohort
    from pdstream.training.windows import cohort_pipeline, cohort_windows

    cohort = read_cohort(manifest)
    chosen = cohort_pipeline(cohort, pipeline)
    _check_writable(out, force=force)
    # Only the last part of the path, since cards are passed on.
    source = shlex.quote(manifest.resolve().name)
    model, card = training.train(
        cohort,
        cohort_windows(cohort, chosen, jobs, track),
        Recipe(list(chosen.families), seed),
        command=f"pdstream train {source} --pipeline {chosen.name} --folds {folds} "
        f"--seed {seed} --out DIR",
        credit=credit,
        fold_count=folds,
        jobs=jobs,
        track=track,
    )
    save_bundle(out, model, card)
    if as_json:
        print_json({"model": str(out), **card.model_dump()})
    else:
        print_markdown(card.markdown())
        print(f"\nSaved. Use it with --model {shlex.quote(str(out))}")


def _check_writable(out: Path, *, force: bool) -> None:
    """Before the long work, not after it."""
    import os

    from pdstream.models.bundle import ARRAYS, CARD, DESCRIPTION

    existing = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: not a folder that can be written to. Choose another --out.")
    if not force and any((out / name).exists() for name in (DESCRIPTION, ARRAYS, CARD)):
        raise InputError(f"{out}: already holds a model. Choose another --out, or add --force.")
