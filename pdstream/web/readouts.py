"""Measures, explanations and events, as the dashboard and the reports show them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pdstream.core.estimate import Estimate
from pdstream.core.estimate_text import (
    EVIDENCE,
    SCALES,
    limits_text,
    probability_text,
    sources_text,
)
from pdstream.core.measures import declared_measures, find_measure
from pdstream.kinds.registry import find_kind

ATTRIBUTION_DIRECTIONS = {
    "pd": ("towards control", "towards PD"),
    "stage": ("milder", "more severe"),
}
PIPELINE_TITLES = {"insole": "Insoles", "imu": "IMUs", "inceptoformer": "InceptoFormer"}
SHOWN_ATTRIBUTIONS = 6
PACE_MEASURES = ("cadence_steps_min", "stride_time_s")
SCALE_TOPS = (2, 5, 10, 20, 50, 100, 200, 1000, 1e9)
Ranges = Mapping[str, Sequence[float]]


def pipeline_title(name: str) -> str:
    return PIPELINE_TITLES.get(name, name.capitalize())


def sensor_title(source: str, kind: str | None) -> str:
    """A sensor's name as it is shown.

    >>> sensor_title("egait_left", "imu"), sensor_title("insole", "insole")
    ('Left IMU', 'Insoles')
    """
    declared = find_kind(kind)
    noun, side = declared.sensor if declared else source, source.rpartition("_")[2]
    if side in ("left", "right"):
        return f"{side.capitalize()} {noun}"
    if side == "pad":
        return "Pen pad"
    return noun[0].upper() + noun[1:] + ("s" if declared and declared.is_per_foot else "")


def headline(estimate: Estimate) -> dict[str, Any]:
    """The main figures, as text, of an estimate that has a number."""
    return {
        "severity": f"{estimate.severity:.1f}",
        "limits": limits_text(estimate),
        "scale": SCALES.get(estimate.scale or "", ""),
        "probability": probability_text(estimate.pd_probability),
        "evidence": EVIDENCE.get(estimate.evidence or ""),
        "sources": sources_text(estimate),
        "caution": _scale_caution(estimate),
    }


def scale_top(estimate: Estimate) -> float:
    if estimate.scale == "reference_percentile":
        return 100
    if estimate.scale == "motor_abnormality":
        # The lab's own score has no known top. A round one holds the interval.
        return next(top for top in SCALE_TOPS if top >= max(estimate.interval or [0]))
    return max(map(float, estimate.stages or ["3"]))


def ranges_for(estimate: Estimate, ranges: Ranges) -> Ranges:
    """The controls' ranges that apply. Sensors that the model does not fit share only its pace."""
    if estimate.state != "no_model":
        return ranges
    return {name: limits for name, limits in ranges.items() if name in PACE_MEASURES}


def measure_rows(measures: Mapping[str, float], ranges: Ranges) -> list[dict[str, Any]]:
    """A row for each measure.

    `place` runs from 0 to 1, with the controls' range in its middle third.
    """
    first = [n for n, each in declared_measures().items() if each.prominence == "headline"]
    rows = []
    for name in dict.fromkeys(name for name in (*first, *measures) if name in measures):
        measure, value = find_measure(name), measures[name]
        if measure.prominence == "hidden":
            continue
        row: dict[str, Any] = {
            "title": measure.title,
            "value": measure.text(value),
            "definition": measure.definition,
        }
        if name in ranges:
            low, high = ranges[name]
            low_text, high_text = measure.number(low), measure.number(high)
            # A value that prints as the limit is not called beyond it.
            is_within = low <= value <= high or measure.number(value) in (low_text, high_text)
            row |= {
                "range": f"{low_text}\N{EN DASH}{high_text}",
                "verdict": "within" if is_within else "low" if value < low else "high",
                "place": round(min(max((1 + (value - low) / (high - low or 1)) / 3, 0), 1), 3),
            }
        rows.append(row)
    return rows


def by_modality(features: Mapping[str, Any], key: str) -> dict[str, Mapping[str, Any]]:
    """Those features that have `key`. A fused pipeline's are under each modality's name."""
    parts = {"": features, **features}
    return {name: part for name, part in parts.items() if isinstance(part, dict) and key in part}


def attribution_panels(
    by_modality: Sequence[tuple[str, str, Mapping[str, float]]],
) -> list[dict[str, Any]]:
    """A panel of rows for each (modality, target, attributions). A lone panel has no title."""
    return [
        _attribution_rows(attributions, target, max(2, SHOWN_ATTRIBUTIONS // len(by_modality)))
        | {"title": pipeline_title(modality) if len(by_modality) > 1 else ""}
        for modality, target, attributions in by_modality
    ]


def _attribution_rows(attributions: Mapping[str, float], target: str, count: int) -> dict[str, Any]:
    """Rows for the `count` largest attributions.

    `share` is of the largest, or of one unit if all are smaller than that.
    """
    strongest = sorted(attributions.items(), key=lambda item: -abs(item[1]))[:count]
    full = max([1.0, *(abs(value) for _, value in strongest)])
    return {
        "directions": ATTRIBUTION_DIRECTIONS[target],
        "rows": [
            {"title": title, "push": f"{value:+z.1f}", "share": round(value / full, 2)}
            for title, value in strongest
        ],
    }


def mark_text(event: Mapping[str, Any]) -> str | None:
    """The label of an event that belongs on a trace, or None for any other."""
    match event.get("event"):
        case "marker":
            return str(event["text"])
        case "task_started":
            return f"Began: {event['task']}"
        case "freezing_started":
            return "Freezing of gait (experimental)"
        case "gait_changed" if event["measure"] == "pd_probability":
            before, after = probability_text(event["before"]), probability_text(event["after"])
            return f"Gait changed: PD probability from {before} to {after}"
        case "gait_changed":
            measure = find_measure(event["measure"])
            before, after = measure.number(event["before"]), measure.text(event["after"])
            return f"Gait changed: {measure.title.lower()} from {before} to {after}"
    return None


def _scale_caution(estimate: Estimate) -> str:
    stages = sorted(map(float, estimate.stages or ()))
    if len(stages) > 1 and stages[0] == 0 and 0.25 < (estimate.severity or 0) < stages[1] - 0.25:
        return f"Unsure between control and stage {stages[1]:g}; not a stage of its own."
    return ""
