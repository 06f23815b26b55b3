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
from pdstream.core.measures import described

# The first that a clinician looks for.
FIRST_MEASURES = (
    "cadence_steps_min",
    "stride_time_s",
    "stride_time_variability_pct",
    "swing_pct",
    "swing_asymmetry_pct",
    "stride_length_m",
    "speed_m_s",
    "freezes",
    "freezing_s",
)
UNSHOWN_MEASURES = ("scored_s", "freeze_score")
ATTRIBUTION_DIRECTIONS = {
    "pd": ("towards control", "towards PD"),
    "stage": ("milder", "more severe"),
}
SENSOR_NOUNS = {
    "insole": "insole",
    "imu": "IMU",
    "audio": "microphone",
    "pen": "tablet",
    "video": "camera",
}
PIPELINE_TITLES = {"insole": "Insoles", "imu": "Foot IMUs", "inceptoformer": "InceptoFormer"}
SCALE_TOPS = (2, 5, 10, 20, 50, 100, 200, 1000, 1e9)
Ranges = Mapping[str, Sequence[float]]


def pipeline_title(name: str) -> str:
    return PIPELINE_TITLES.get(name, name.capitalize())


def sensor_title(source: str, kind: str | None) -> str:
    """A sensor's name as it is shown.

    >>> sensor_title("egait_left", "imu"), sensor_title("insole", "insole")
    ('Left IMU', 'Insoles')
    """
    noun, side = SENSOR_NOUNS.get(kind or "", source), source.rpartition("_")[2]
    if side in ("left", "right"):
        return f"{side.capitalize()} {noun}"
    if side == "pad":
        return "Pen pad"
    return noun[0].upper() + noun[1:] + ("s" if kind in ("insole", "imu") else "")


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


def measure_rows(measures: Mapping[str, float], ranges: Ranges) -> list[dict[str, Any]]:
    """A row for each measure.

    `place` runs from 0 to 1, with the controls' range in its middle third.
    """
    names = [name for name in FIRST_MEASURES if name in measures]
    names += [n for n in measures if n not in FIRST_MEASURES and not n.endswith(UNSHOWN_MEASURES)]
    rows = []
    for name in names:
        title, text = described(name, value := measures[name])
        row: dict[str, Any] = {"title": title, "value": text}
        if name in ranges:
            low, high = ranges[name]
            low_text, high_text = described(name, low)[1], described(name, high)[1]
            # A value that prints as the limit is not called beyond it.
            is_within = low <= value <= high or text in (low_text, high_text)
            row |= {
                "range": f"{_number(low_text)}\N{EN DASH}{_number(high_text)}",
                "verdict": "within" if is_within else "low" if value < low else "high",
                "place": round(min(max((1 + (value - low) / (high - low or 1)) / 3, 0), 1), 3),
            }
        rows.append(row)
    return rows


def by_modality(features: Mapping[str, Any], key: str) -> dict[str, Mapping[str, Any]]:
    """Those features that have `key`. A fused pipeline's are under each modality's name."""
    parts = {"": features, **features}
    return {name: part for name, part in parts.items() if isinstance(part, dict) and key in part}


def attribution_rows(attributions: Mapping[str, float], target: str, count: int) -> dict[str, Any]:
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
            title, before = described(event["measure"], event["before"])
            after = described(event["measure"], event["after"])[1]
            return f"Gait changed: {title.lower()} from {_number(before)} to {after}"
    return None


def _number(text: str) -> str:
    return text.split()[0].removesuffix("/s").rstrip("%°")


def _scale_caution(estimate: Estimate) -> str:
    stages = sorted(map(float, estimate.stages or ()))
    if len(stages) > 1 and stages[0] == 0 and 0.25 < (estimate.severity or 0) < stages[1] - 0.25:
        return f"Unsure between control and stage {stages[1]:g}; not a stage of its own."
    return ""
