"""What a dashboard or a report says of a model, as plain values."""

from pathlib import Path
from typing import Any

from pdstream.measures import prefixed_name
from pdstream.models.bundle import read_description
from pdstream.pipeline import FusedPipeline
from pdstream.plugins import load_pipeline


def model_summary(folder: Path) -> dict[str, Any]:
    description = read_description(folder)
    card = description.card
    pipeline, ranges = load_pipeline(card.pipeline), card.control_ranges
    is_shipped = folder == pipeline.shipped_bundle
    if isinstance(pipeline, FusedPipeline) and is_shipped and not card.people:
        ranges = {
            prefixed_name(part.name, measure): own
            for part in pipeline.parts
            for measure, own in read_description(part.shipped_bundle).card.control_ranges.items()
        }
    results = card.results.get("person", {})
    return {
        **card.model_dump(include={"evidence", "scale", "credit", "people", "limits"}),
        "kinds": list(pipeline.kinds),
        "sha256": description.arrays_sha256,
        "shipped": is_shipped,
        "auc": results.get("auc"),
        "retest": results.get("retest"),
        "control_ranges": ranges,
    }
