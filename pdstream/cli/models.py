"""The `models` command."""

from pdstream.cli.options import Json, ModelFolder, PipelineName
from pdstream.cli.output import print_json, print_markdown


def models(pipeline: PipelineName = None, model: ModelFolder = None, as_json: Json = False) -> None:
    """List the shipped models. With --pipeline or --model, print that model's card.

    Example: pdstream models --pipeline insole
    """
    from pdstream.models.bundle import check_bundle
    from pdstream.plugins import load_pipeline, pipeline_names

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
