"""The commands that fetch data, and fit and list models: `fetch`, `train` and `models`."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from pdstream.cli import experiment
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
    Units,
)
from pdstream.cli.output import notice, print_json, print_markdown, track
from pdstream.core.errors import InputError

# The options that a card need not repeat, or gives in its own way.
OMITTED_OPTIONS = (
    *("manifests", "out", "pipeline", "credit", "force", "folds", "seed"),
    *("jobs", "cluster", "as_json"),
)


def models(pipeline: PipelineName = None, model: ModelFolder = None, as_json: Json = False) -> None:
    """List the shipped models. With --pipeline or --model, print that model's card.

    Example: pdstream models --pipeline insole
    """
    from pdstream.core.plugins import load_pipeline, pipeline_names
    from pdstream.models.bundle import check_bundle

    names = [pipeline] if pipeline else pipeline_names()
    for folder in [model] if model else [load_pipeline(name).shipped_bundle for name in names]:
        description = check_bundle(folder, pipeline)
        card = description.card
        if as_json:
            version = description.format_version
            print_json({"model": str(folder), "format_version": version, **card.model_dump()})
        elif pipeline or model:
            print_markdown(card.markdown())
        else:
            facts = [card.evidence, f"scale {card.scale}"]
            facts += [f"{sum(card.people.values())} people"] if card.people else []
            if (auc := card.results.get("person", {}).get("auc")) is not None:
                facts.append(f"AUC {auc:.2f} by person")
            more = f"Card: pdstream models --pipeline {card.pipeline}"
            print(f"{card.pipeline}: {', '.join(facts)}. {more}")


def fetch(
    name: Annotated[Literal["gaitpdb"], typer.Argument(metavar="NAME", help="gaitpdb")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a folder named as the set.")
    ] = None,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="A mirror, checked against its own checksums."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Download a public data set, with checksums. Run it again to resume.

    Example: pdstream fetch gaitpdb
    """
    from pdstream.training.data import physionet
    from pdstream.training.data.download import download_folder

    if url and not url.startswith(("http://", "https://")):
        raise InputError(f"--url {url}: give an address that begins with https:// or http://.")
    folder = out or Path(name)
    listing_sha256 = None if url else physionet.CHECKSUMS_SHA256
    fetched, kept = download_folder(
        url or physionet.URL, physionet.CHECKSUMS, listing_sha256, folder, track
    )
    if as_json:
        print_json({"name": name, "folder": str(folder), "downloaded": fetched, "kept": kept})
    else:
        print(f"{folder}: {fetched} files downloaded, {kept} already there. Checksums match.")
        print(f"Credit: {physionet.CREDIT}")


def train(
    context: typer.Context,
    manifests: experiment.Manifests,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the bundle.")],
    pipeline: PipelineName = None,
    credit: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Whose data it is, for the card.")
    ] = None,
    experimental: Annotated[
        str | None, typer.Option(metavar="REASON", help="Mark the model so, whatever its figures.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a bundle in DIR.")] = False,
    classifier: Annotated[
        Literal["ridge", "svm", "forest", "logistic"] | None,
        typer.Option(help="Default: the pipeline's own."),
    ] = None,
    positive: experiment.Positive = None,
    families: experiment.Families = None,
    modalities: experiment.Modalities = None,
    fusion: experiment.FusionWay = "features",
    stages: experiment.Stages = None,
    extractor: experiment.Extractor = "all",
    gaussians: experiment.Gaussians = None,
    dimension: experiment.Dimension = None,
    nested: experiment.Nested = False,
    size: experiment.Size = None,
    without: experiment.Without = None,
    epochs: experiment.Epochs = None,
    epoch_segments: experiment.EpochSegments = None,
    folds: experiment.Folds = None,
    seed: experiment.Seed = 0,
    rate: Rate = None,
    columns: Columns = None,
    units: Units = None,
    layout: Layout = None,
    make: Make = None,
    placement: Placement = None,
    jobs: Jobs = None,
    cluster: ClusterAddress = None,
    as_json: Json = False,
) -> None:
    """Fit a model bundle, and cross-validate it for its card.

    Example: pdstream train gaitpdb --pipeline insole --out my-model
    """
    from pdstream.jobs.parallel import open_workers
    from pdstream.models.bundle import save_bundle
    from pdstream.recordings.options import ReadOptions
    from pdstream.training import train as training
    from pdstream.training.data.manifest import read_cohorts
    from pdstream.training.data.study import cohort_pipeline

    recipe = experiment.make_recipe(seed, classifier, gaussians, dimension, extractor, nested)
    options = ReadOptions(rate, columns, units, layout, make, placement)
    cohort = read_cohorts(manifests, positive, options)
    _check_writable(out, force=force)
    chosen = cohort_pipeline(cohort, pipeline)
    recipe = experiment.adapt_recipe(recipe, chosen, size, without, epochs, epoch_segments)
    folds = experiment.fold_count(folds, chosen)
    experiment.announce_checkpoints(chosen, cluster)
    with open_workers(jobs, cluster, chosen.name) as workers:
        study = experiment.prepare_study(cohort, chosen, families, modalities, stages, workers)
        # Only the last part of each path, since cards are passed on.
        sources = [manifest.resolve().name for manifest in manifests]
        fixed = f"--pipeline {study.pipeline.name} --folds {folds} --seed {seed} --out DIR"
        model, card = training.train(
            cohort,
            study,
            recipe,
            command=f"pdstream train {shlex.join([*sources, *_chosen_options(context)])} {fixed}",
            credit=credit,
            doubt=experimental,
            fusion=fusion,
            fold_count=folds,
            jobs=workers,
            track=track,
        )
    save_bundle(out, model, card)
    if as_json:
        for warning in card.results["person"]["warnings"]:
            notice(warning)
        print_json({"model": str(out), **card.model_dump()})
    else:
        print_markdown(card.markdown())
        print(f"\nSaved. Use it with --model {shlex.quote(str(out))}")


def _chosen_options(context: typer.Context) -> list[str]:
    words = []
    for option in context.command.params:
        value = context.params[option.name or ""]
        if option.name not in OMITTED_OPTIONS and value != option.default:
            words += option.opts[:1] + ([] if value is True else [str(value)])
    return words


def _check_writable(out: Path, *, force: bool) -> None:
    """Checks that the bundle can be saved, before the long work of training."""
    import os

    from pdstream.models.bundle import ARRAYS, CARD, DESCRIPTION

    existing = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: not a folder that can be written to. Choose another --out.")
    if not force and any((out / name).exists() for name in (DESCRIPTION, ARRAYS, CARD)):
        raise InputError(f"{out}: already holds a model. Choose another --out, or add --force.")
