"""The `evaluate` command."""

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
    PipelineName,
    Placement,
    Rate,
    Units,
)
from pdstream.cli.output import notice, print_json, print_markdown, track
from pdstream.core.errors import InputError

AnyClassifier = Literal[
    "ridge", "svm", "forest", "logistic", "bayes", "knn", "tree", "adaboost", "boosting", "mlp"
]


def evaluate(
    manifests: experiment.Manifests,
    pipeline: PipelineName = None,
    split: Annotated[
        Literal["person", "site", "recording", "window"],
        typer.Option(help="What the folds are drawn over. The last two leak."),
    ] = "person",
    classifier: Annotated[
        AnyClassifier | None, typer.Option(help="Default: the pipeline's own.")
    ] = None,
    reference: Annotated[
        Literal["young_control", "control", "pd"] | None,
        typer.Option(help="Report the distance to this set alone."),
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
    page: Annotated[
        Path | None, typer.Option("--report", metavar="F.html", help="Write a page of it as well.")
    ] = None,
    jobs: Jobs = None,
    cluster: ClusterAddress = None,
    as_json: Json = False,
) -> None:
    """Cross-validate a pipeline on a cohort, and audit the cohort for confounds.

    Example: pdstream evaluate gaitpdb --pipeline insole --split site
    """
    from pdstream.core.atomic_write import check_destination, save
    from pdstream.jobs.parallel import open_workers
    from pdstream.models.results_text import evaluation_markdown
    from pdstream.recordings.options import ReadOptions
    from pdstream.training.data.manifest import read_cohorts
    from pdstream.training.data.study import cohort_pipeline
    from pdstream.training.evaluation.fused import evaluate_study
    from pdstream.training.evaluation.splits import check_sites

    if page:
        check_destination(page, "--report")
    recipe = experiment.make_recipe(seed, classifier, gaussians, dimension, extractor, nested)
    options = ReadOptions(rate, columns, units, layout, make, placement)
    cohort = read_cohorts(manifests, positive, options)
    if split == "site":
        check_sites(cohort.entries)
    if reference and reference not in {entry.group for entry in cohort.entries}:
        raise InputError(f"--reference {reference}: {cohort.source} has no such people.")
    chosen = cohort_pipeline(cohort, pipeline)
    recipe = experiment.adapt_recipe(recipe, chosen, size, without, epochs, epoch_segments)
    folds = experiment.fold_count(folds, chosen)
    experiment.announce_checkpoints(chosen, cluster)
    with open_workers(jobs, cluster, chosen.name) as workers:
        study = experiment.prepare_study(cohort, chosen, families, modalities, stages, workers)
        has_ivectors = any(part.pipeline.ivector_memory_frames for part in study.parts.values())
        if not has_ivectors and (reference or gaussians or dimension or extractor != "all"):
            raise InputError(
                f"the pipeline '{study.pipeline.name}' has no i-vectors to set options of."
            )
        report = evaluate_study(study, recipe, split, folds, fusion, workers, track)
    report["positive"] = cohort.positive
    if reference:
        report["references"] = {k: v for k, v in report["references"].items() if k == reference}
    if as_json:
        if split in ("recording", "window"):
            notice(f"--split {split} trains on the people it tests, so its figures are inflated.")
        for warning in report["warnings"]:
            notice(warning)
        print_json(report)
    else:
        print_markdown(evaluation_markdown(report))
    if page:
        from pdstream.web.report.pages import cohort_page

        save(cohort_page(report, ", ".join(path.resolve().name for path in manifests)), page)
        notice(f"wrote {page}")
